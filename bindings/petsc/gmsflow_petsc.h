/* gmsflow as a PETSc preconditioner. A program needs this header, and to link libgmsflow_petsc,
 * only to call these functions; "-dll_append /path/libgmsflow_petsc.so -pc_type gmsflow" needs
 * neither. */
#ifndef GMSFLOW_PETSC_H
#define GMSFLOW_PETSC_H

#include <petscksp.h>

#define PCGMSFLOW "gmsflow"

/* Makes the type PCGMSFLOW known. Call it after PetscInitialize. */
PETSC_EXTERN PetscErrorCode PCGMSFlowRegister(void);

/* Turns any x into conservative fluxes, for the symmetric matrix of a PCGMSFLOW. Collective.
 *
 * flux gets the pattern of that matrix: at (i, j) the rate from i to j, and on the diagonal the
 * rate from i to the outside. Each row sums to its rhs to round-off. reuse is MAT_INITIAL_MATRIX,
 * or MAT_REUSE_MATRIX for a flux from an earlier call with the same pattern. The caller destroys
 * it. */
PETSC_EXTERN PetscErrorCode PCGMSFlowComputeFlux(PC pc, Vec rhs, Vec x, MatReuse reuse, Mat *flux);

#endif
