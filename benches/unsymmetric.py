"""Usage: unsymmetric.py FOLDER

Writes the unsymmetric systems of benches/matrices in Matrix Market's form: the last outer iteration
of each MODFLOW 6 model in $GMSFLOW_DATA, and a large Newton step with upstream weights.
"""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, sparse


def write(path: Path, matrix: Any, rhs: Any) -> None:
    """The entries come row by row."""
    entries = sparse.csr_matrix(matrix).sorted_indices().tocoo()
    table = np.column_stack([entries.row + 1, entries.col + 1, entries.data])
    sizes = f"{rhs.size} {rhs.size} {entries.nnz}"
    np.savetxt(f"{path}.mtx", table, "%d %d %.17g", header=sizes, comments="")
    np.savetxt(f"{path}_rhs.mtx", rhs, "%.17g", header=f"{rhs.size} 1", comments="")


def upstream(shape: tuple[int, int, int]) -> tuple[Any, Any]:
    """Recharge runs down a bumpy slope to a river, through log-normal rock."""
    rng, cells = np.random.default_rng(0), np.arange(np.prod(shape)).reshape(shape)
    noise = ndimage.gaussian_filter(rng.normal(size=shape), (0.5, 2, 2)).ravel()
    perm, along = np.exp(1.5 * noise / noise.std()), cells.ravel() % shape[2]
    head = 0.2 * along + 0.1 * rng.normal(size=perm.size)
    ends = [[np.delete(cells, end, axis).ravel() for axis in range(3)] for end in (-1, 0)]
    low, high = (np.concatenate(side) for side in ends)
    identity = sparse.identity(perm.size, format="csr")
    trans, drop = 2 / (1 / perm[low] + 1 / perm[high]), head[low] - head[high]
    by_low, by_high = (sparse.diags(trans * (1 + np.maximum(d, 0))) for d in (drop, -drop))
    flux = by_low @ identity[low] - by_high @ identity[high]
    river = sparse.diags(perm * (along == 0))
    return (identity[low] - identity[high]).T @ flux + river, rng.uniform(size=perm.size)


def main(folder: Path) -> None:
    for path in sorted(Path(os.environ["GMSFLOW_DATA"], "modflow").glob("*.npz")):
        saved = np.load(path)
        matrix = sparse.csr_matrix((saved["values"][-1], saved["column"], saved["start"]))
        write(folder / path.stem, matrix, saved["rhs"][-1] - matrix @ saved["guess"][-1])
    write(folder / "upstream", *upstream((30, 100, 100)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
