#include "reduction.h"

#include <float.h>
#include <petsc/private/kspimpl.h>

/* A system is reduced if under this share of its right-hand side is left. */
static const double LEFT = 1e-3;

/* Only a solve to a tolerance gains, and a fixed count of steps must stay a linear map. */
static PetscErrorCode is_wanted(KSP ksp, Mat *matrix, PetscBool *wanted) {
    PetscBool is_preonly;
    MatNullSpace null_space;
    KSPNormType norm;
    Mat approximation;
    PetscFunctionBegin;
    PetscCall(KSPGetOperators(ksp, matrix, &approximation));
    PetscCall(MatGetNullSpace(*matrix, &null_space));
    PetscCall(KSPGetNormType(ksp, &norm));
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &is_preonly));
    *wanted = (PetscBool)(*matrix == approximation && !null_space && norm != KSP_NORM_NONE &&
                          !is_preonly && !ksp->transpose_solve);
    PetscFunctionReturn(0);
}

/* Sets `rest` to what the base leaves, less the rounding of the right-hand side: that of a penalty
 * would outweigh everything else. */
static PetscErrorCode find_rest(Reduction *reduction, Mat matrix, Vec rhs) {
    const PetscScalar *given;
    PetscScalar *rest;
    PetscInt n;
    PetscFunctionBegin;
    PetscCall(MatMult(matrix, reduction->base, reduction->rest));
    PetscCall(VecGetLocalSize(rhs, &n));
    PetscCall(VecGetArrayRead(rhs, &given));
    PetscCall(VecGetArray(reduction->rest, &rest));
    for (PetscInt i = 0; i < n; i++) {
        const double left = given[i] - rest[i];
        rest[i] = fabs(left) <= 4 * DBL_EPSILON * fabs(given[i]) ? 0 : left;
    }
    PetscCall(VecRestoreArray(reduction->rest, &rest));
    PetscCall(VecRestoreArrayRead(rhs, &given));
    PetscFunctionReturn(0);
}

/* Adds to the base the constant that best explains the rest, if that explains most of it. */
static PetscErrorCode add_datum(Reduction *reduction, Mat matrix, Vec is_free) {
    PetscReal of_rest, of_image;
    PetscScalar product;
    PetscFunctionBegin;
    PetscCall(MatMult(matrix, is_free, reduction->image));
    PetscCall(VecNorm(reduction->rest, NORM_2, &of_rest));
    PetscCall(VecNorm(reduction->image, NORM_2, &of_image));
    PetscCall(VecDot(reduction->rest, reduction->image, &product));
    if (fabs(product) > 0.9 * of_rest * of_image) {
        const double datum = product / of_image / of_image;
        PetscCall(VecAXPY(reduction->base, datum, is_free));
        PetscCall(VecAXPY(reduction->rest, -datum, reduction->image));
    }
    PetscFunctionReturn(0);
}

/* Turns the host's guess into one for the difference, which is zero in the fixed rows. In the free
 * rows it is dropped if the base alone is better. Empty rows keep it. */
static PetscErrorCode shift_guess(Reduction *reduction, RowKinds kinds, Mat matrix,
                                  PetscReal of_rest, Vec x) {
    const PetscScalar *inverse;
    PetscScalar *guess;
    PetscReal of_guess;
    PetscInt n;
    PetscFunctionBegin;
    PetscCall(VecAXPY(x, -1, reduction->base));
    PetscCall(VecGetLocalSize(x, &n));
    PetscCall(VecGetArrayRead(kinds.inverse, &inverse));
    PetscCall(VecGetArray(x, &guess));
    for (PetscInt i = 0; i < n; i++)
        guess[i] = inverse[i] == 0 ? guess[i] : 0;
    PetscCall(VecRestoreArray(x, &guess));
    PetscCall(VecRestoreArrayRead(kinds.inverse, &inverse));
    PetscCall(MatMult(matrix, x, reduction->image));
    PetscCall(VecAXPY(reduction->image, -1, reduction->rest));
    PetscCall(VecNorm(reduction->image, NORM_2, &of_guess));
    if (of_guess >= of_rest) {
        PetscCall(VecPointwiseMult(reduction->image, kinds.is_free, x));
        PetscCall(VecAXPY(x, -1, reduction->image));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode reduction_begin(Reduction *reduction, RowKinds kinds, KSP ksp, Vec rhs, Vec x) {
    PetscReal of_rhs, of_rest;
    PetscBool wanted = PETSC_FALSE;
    Mat matrix;
    PetscFunctionBegin;
    PetscCall(VecDestroy(&reduction->given)); /* left by a solve that raised an error */
    PetscCall(is_wanted(ksp, &matrix, &wanted));
    if (!wanted)
        PetscFunctionReturn(0);
    if (!reduction->base) {
        PetscCall(VecDuplicate(x, &reduction->base));
        PetscCall(VecDuplicate(rhs, &reduction->rest));
        PetscCall(VecDuplicate(rhs, &reduction->image));
    }
    PetscCall(VecPointwiseMult(reduction->base, kinds.inverse, rhs));
    PetscCall(find_rest(reduction, matrix, rhs));
    PetscCall(add_datum(reduction, matrix, kinds.is_free));
    PetscCall(VecNorm(rhs, NORM_2, &of_rhs));
    PetscCall(VecNorm(reduction->rest, NORM_2, &of_rest));
    if (!(of_rest < LEFT * of_rhs))
        PetscFunctionReturn(0);
    if (!ksp->guess_zero)
        PetscCall(shift_guess(reduction, kinds, matrix, of_rest, x));
    /* The host's vector is never written to, since it may be locked. */
    PetscCall(PetscObjectReference((PetscObject)reduction->rest));
    reduction->given = ksp->vec_rhs;
    ksp->vec_rhs = reduction->rest;
    PetscFunctionReturn(0);
}

PetscErrorCode reduction_end(Reduction *reduction, KSP ksp, Vec x) {
    PetscFunctionBegin;
    if (!reduction->given)
        PetscFunctionReturn(0);
    PetscCall(VecAXPY(x, 1, reduction->base));
    PetscCall(VecDestroy(&ksp->vec_rhs));
    ksp->vec_rhs = reduction->given;
    reduction->given = NULL;
    PetscFunctionReturn(0);
}

PetscErrorCode reduction_reset(Reduction *reduction) {
    PetscFunctionBegin;
    PetscCall(VecDestroy(&reduction->base));
    PetscCall(VecDestroy(&reduction->rest));
    PetscCall(VecDestroy(&reduction->image));
    PetscCall(VecDestroy(&reduction->given));
    PetscFunctionReturn(0);
}
