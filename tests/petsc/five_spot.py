"""An ordinary petsc4py program, which knows nothing of gmsflow: the SPE10 five-spot at mobility 1.

Its options are those of KSP. The data are in $GMSFLOW_DATA.
"""

import os
import sys

import numpy as np
import petsc4py
from scipy import sparse

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

SHAPE, WIDTHS = (85, 220, 60), np.array([2.0, 10.0, 20.0])
WELLS = [(109, 29), (0, 0), (0, 59), (219, 59), (219, 0)]

perm = np.fromfile(os.environ["GMSFLOW_DATA"] + "/spe_perm.dat", sep=" ").reshape(3, *SHAPE)[::-1]
size, bands, offsets = perm[0].size, [], []
for axis, stride in enumerate([220 * 60, 60, 1]):
    weights = (
        2 * WIDTHS.prod() / WIDTHS[axis] ** 2 / (1 / perm[axis] + 1 / np.roll(perm[axis], -1, axis))
    )
    weights.swapaxes(0, axis)[-1] = 0
    bands += [-weights.ravel()[:-stride]] * 2
    offsets += [stride, -stride]
faces = sparse.diags(bands, offsets, format="csr")
index = np.zeros((5, *SHAPE))
for well, (j, i) in enumerate(WELLS):
    index[well, :, j, i] = 4 * np.pi * perm[2, :, j, i] / np.log(0.14 * np.hypot(20, 10) / 0.4167)
matrix = (faces + sparse.diags(index.sum(0).ravel() - faces @ np.ones(size))).tocsr()

rhs = PETSc.Vec().createMPI(size)
rows = slice(*rhs.owner_range)
rhs.array, own, pressure = index[0].ravel()[rows], matrix[rows], rhs.duplicate()
ksp = PETSc.KSP().create()
ksp.setOperators(PETSc.Mat().createAIJ([rhs.sizes] * 2, csr=(own.indptr, own.indices, own.data)))
ksp.setType("cg")
ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
ksp.setTolerances(rtol=1e-8, max_it=200)
ksp.setFromOptions()
ksp.solve(rhs, pressure)
PETSc.Sys.Print(f"step 0: iterations {ksp.its}, injection {rhs.sum() - rhs.dot(pressure):.9g}")
