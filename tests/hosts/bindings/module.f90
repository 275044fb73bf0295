!> Every procedure of module gmsflow, on a chain of resistances whose answers are known by hand.
!> It is built as is, with 8-byte default integers, with floating-point traps, and with flang.
module checks
    use, intrinsic :: ieee_arithmetic, only: ieee_get_halting_mode, ieee_quiet_nan, ieee_usual, &
        ieee_value
    use, intrinsic :: iso_fortran_env, only: dp => real64, int32
    ! allow(use-all)
    use gmsflow
    implicit none (type, external)
    private
    public :: check_all

    real(dp), parameter :: ones(5) = 1.0_dp
    real(dp) :: fraction_done = 0.0_dp
    logical :: stop_building = .false.
    integer :: warnings = 0

contains

    subroutine check(condition, what)
        logical, intent(in) :: condition
        character(*), intent(in) :: what
        if (.not. condition) error stop "failed: " // what
    end subroutine check

    subroutine ok(status)
        type(gms_status), intent(in) :: status
        call expect(GMS_OK, "", status)
    end subroutine ok

    subroutine expect(code, cause, status)
        integer, intent(in) :: code
        character(*), intent(in) :: cause
        type(gms_status), intent(in) :: status
        call check(status%code == code .and. index(status%message, cause) > 0, &
            "wanted " // gms_status_text(code) // " '" // cause // "', got " // status%message)
    end subroutine expect

    logical function near(got, expected)
        real(dp), intent(in) :: got(:)
        integer, intent(in) :: expected(:)
        near = all(abs(got - real(expected, dp)) < 1.0e-7_dp)
    end function near

    !> Four cells in a row, joined to each other and to the outside by five unit resistances.
    type(gms_model) function chain() result(model)
        call ok(gms_model_network(4, [0, 1, 2, 3, 4], [1, 2, 3, 4, 0], ones, model))
    end function chain

    type(gms_solver) function chain_solver() result(solver)
        type(gms_model) :: model
        type(gms_space) :: space
        character(len=80), parameter :: padded = "tolerance=1e-10"
        model = chain()
        call ok(gms_space_build(model, space))
        call ok(gms_solver_new(space, solver, padded))
        call gms_model_free(model)
        call gms_space_free(space)
    end function chain_solver

    subroutine gives(solver, pressure, flux, what)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: pressure(4), flux(5)
        character(*), intent(in) :: what
        real(dp) :: grid(2, 2, 1), strided(2, 5)
        strided = -1.0_dp
        call ok(gms_solver_solve(solver))
        call ok(gms_solver_pressure(solver, grid))
        call ok(gms_solver_flux(solver, strided(1, :)))
        call check(near(reshape(grid, [4]), pressure) .and. near(strided(1, :), flux), what)
        call ok(gms_solver_pressure(solver, strided(1, 4:1:-1)))
        call check(near(strided(1, 4:1:-1), pressure) .and. all(strided(2, :) < 0.0_dp), what)
    end subroutine gives

    subroutine forces()
        type(gms_solver) :: solver
        real(dp) :: halo(0:3, 0:3)
        solver = chain_solver()
        call ok(gms_solver_set_boundary(solver, GMS_PRESSURE, [1, 5], [5.0_dp, 0.0_dp]))
        call gives(solver, [4, 3, 2, 1], [1, 1, 1, 1, 1], "boundary")
        call ok(gms_solver_set_head(solver, real([0, 0, 5, 0, 0], dp)))
        call ok(gms_solver_set_mobility(solver, GMS_FACES, 3.0_dp * ones))
        call gives(solver, [3, 1, 4, 2], [6, 6, 6, 6, 6], "head and mobility")
        call ok(gms_solver_set_head(solver))
        call ok(gms_solver_set_mobility(solver, GMS_CELLS, ones(1:4)))

        halo = 99.0_dp
        halo(1:2, 1:2) = reshape(real([5, 0, 0, 0], dp), [2, 2])
        call ok(gms_solver_set_sources(solver, halo(1:2, 1:2)))
        call gives(solver, [8, 6, 4, 2], [-3, 2, 2, 2, 2], "sources inside a halo")
        call ok(gms_solver_set_boundary(solver, GMS_NO_FLOW, [1, 5]))
        call expect(GMS_ERROR_UNBALANCED, "", gms_solver_solve(solver))
        call ok(gms_solver_set_sources(solver))
        call ok(gms_solver_set_accumulation(solver, ones(1:4), 3.0_dp * ones(1:4)))
        call gives(solver, [3, 3, 3, 3], [0, 0, 0, 0, 0], "accumulation")
        call ok(gms_solver_set_accumulation(solver))
        call gives(solver, [0, 0, 0, 0], [0, 0, 0, 0, 0], "nothing")

        call expect(GMS_ERROR_ARGUMENT, "faces has length 2 but values has length 5", &
            gms_solver_set_boundary(solver, GMS_INFLOW, [1, 5], ones))
        call expect(GMS_ERROR_ARGUMENT, "previous", gms_solver_set_accumulation(solver, ones))
        call expect(GMS_ERROR_ARGUMENT, "", gms_solver_set_boundary(solver, GMS_NO_FLOW, [0]))
        call expect(GMS_ERROR_OPTION, "tolerance", gms_solver_set_options(solver, "tolerence=1"))
        ! With 8-byte integers, the low half of this is GMS_CELLS.
        call expect(GMS_ERROR_ARGUMENT, "", &
            gms_solver_set_mobility(solver, shiftl(1, bit_size(1) - 2), ones(1:4)))
        call gms_solver_free(solver)
        call gms_solver_free(solver)
        call expect(GMS_ERROR_ARGUMENT, "solver", gms_solver_solve(solver))
    end subroutine forces

    subroutine lattice_and_fixed()
        type(gms_model) :: model
        type(gms_space) :: space
        type(gms_solver) :: solver
        real(dp) :: inflow(2)
        call expect(GMS_ERROR_ARGUMENT, "position", &
            gms_model_lattice([3, 2, 1], [0, 1, 2, 5], [1], [2], ones(1:1), model))
        call ok(gms_model_lattice([3, 2, 1], [1, 2, 3, 6], [0, 1, 2, 3, 4], [1, 2, 3, 4, 0], ones, &
            model))
        call ok(gms_space_build(model, space))
        call ok(gms_solver_new(space, solver, "tolerance=1e-10"))
        call ok(gms_solver_set_fixed(solver, [4, 1], [1.0_dp, 7.0_dp]))
        call gives(solver, [7, 5, 3, 1], [0, 2, 2, 2, 0], "fixed")
        call ok(gms_solver_fixed_inflow(solver, inflow))
        call check(near(inflow, [-2, 2]), "fixed inflow")
        call expect(GMS_ERROR_ARGUMENT, "pressure has", gms_solver_set_fixed(solver, [1]))
        call ok(gms_solver_set_fixed(solver))
        call gives(solver, [0, 0, 0, 0], [0, 0, 0, 0, 0], "freed")
        call gms_solver_free(solver)
        call gms_space_free(space)
        call gms_model_free(model)
    end subroutine lattice_and_fixed

    !> Under valgrind, this shows each object to be freed once.
    subroutine live_handles()
        type(gms_model) :: model
        type(gms_space) :: space
        type(gms_solver) :: solver, kept(2)
        integer :: i
        do i = 1, 2
            call ok(gms_model_cartesian([4, 1, 1], ones(1:3), ones(1:4), model, replace=.true.))
            call ok(gms_model_lattice([1, 1, 1], [1], [0], [1], ones(1:1), model, replace=.true.))
            call ok(gms_model_network(4, [0, 1, 2, 3, 4], [1, 2, 3, 4, 0], ones, model, &
                replace=.true.))
            call ok(gms_space_build_with(model, space, replace=.true.))
            call ok(gms_space_build(model, space, replace=.true.))
            call ok(gms_solver_new(space, solver, replace=.true.))
        end do
        call expect(GMS_ERROR_OPTION, "", gms_solver_new(space, solver, "no=1", replace=.true.))
        call expect(GMS_ERROR_FILE, "", gms_space_load(model, "absent", space))
        do i = 1, 2
            kept(i) = solver
            call ok(gms_solver_new(space, solver))
        end do
        do i = 1, 2
            call gives(kept(i), [0, 0, 0, 0], [0, 0, 0, 0, 0], "a second name")
            call gms_solver_free(kept(i))
        end do
        call gms_solver_free(solver)
        call gms_space_free(space)
        call gms_model_free(model)
    end subroutine live_handles

    subroutine wells()
        type(gms_solver) :: solver
        integer :: well
        real(dp) :: bhp, inflow(1)
        solver = chain_solver()
        call ok(gms_solver_set_boundary(solver, GMS_PRESSURE, [5], [0.0_dp]))
        call expect(GMS_ERROR_ARGUMENT, "well_index", gms_solver_add_well(solver, [1], ones, well))
        call ok(gms_solver_add_well(solver, [1], [1.0_dp], well))
        call check(well == 1, "the first well")
        call ok(gms_solver_set_well(solver, well, GMS_PRESSURE, 15.0_dp))
        call gives(solver, [12, 9, 6, 3], [0, 3, 3, 3, 3], "pressure well")
        call ok(gms_solver_set_well_index(solver, well, [0.25_dp]))
        call ok(gms_solver_set_well_head(solver, well, [5.0_dp]))
        call ok(gms_solver_set_well_mobility(solver, well, [0.25_dp]))
        call gives(solver, [4, 3, 2, 1], [0, 1, 1, 1, 1], "perforation")
        call ok(gms_solver_set_well_mobility(solver, well))
        call ok(gms_solver_set_well(solver, well, GMS_INFLOW, 2.0_dp))
        call ok(gms_solver_solve(solver))
        call ok(gms_solver_well_result(solver, well, bhp))
        call ok(gms_solver_well_result(solver, well, inflow=inflow))
        call check(near([bhp, inflow], [2 * (4 + 4) - 5, 2]), "rate well")
        call gms_solver_free(solver)
    end subroutine wells

    !> A well of resistance 1 drives the chain, whose third face has a resistance of 2.
    subroutine gradients()
        type(gms_solver) :: solver
        real(dp) :: of_faces(5), of_cells(2, 2)
        integer :: well
        solver = chain_solver()
        call ok(gms_solver_set_boundary(solver, GMS_PRESSURE, [5], [0.0_dp]))
        call ok(gms_solver_add_well(solver, [1], ones(:1), well))
        call ok(gms_solver_set_well(solver, well, GMS_INFLOW, 2.0_dp))
        call ok(gms_solver_set_multiplier(solver, GMS_FACES, real([2, 2, 1, 2, 2], dp) / 2))
        call ok(gms_solver_set_multiplier(solver, GMS_CELLS))
        call expect(GMS_ERROR_STATE, "solve", gms_solver_adjoint(solver, d_bhp=ones(:1)))
        call ok(gms_solver_solve(solver))
        call ok(gms_solver_transmissibility(solver, of_faces))
        call check(near(2 * of_faces, [0, 2, 1, 2, 2]), "transmissibility")
        call ok(gms_solver_adjoint(solver, d_bhp=ones(:1)))
        call ok(gms_solver_gradient(solver, "face_multiplier", of_faces))
        call check(near(of_faces, [0, -2, -8, -2, -2]), "gradient by the faces")
        call ok(gms_solver_gradient(solver, "sources", of_cells))
        call check(near([of_cells], [5, 4, 2, 1]), "gradient by the sources")
        call expect(GMS_ERROR_ARGUMENT, "length", gms_solver_gradient(solver, "sources", of_faces))
        call gms_solver_free(solver)
    end subroutine gradients

    subroutine spaces(path)
        character(*), intent(in) :: path
        type(gms_model) :: model
        type(gms_space) :: space
        integer :: n, ends(2, 5), blocks(4)
        model = chain()
        call ok(gms_model_count(model, GMS_FACES, n))
        call ok(gms_model_faces(model, ends(1, :), ends(2, :)))
        call check(n == 5 .and. all(reshape(ends, [10]) == [0, 1, 1, 2, 2, 3, 3, 4, 4, 0]), "faces")
        call ok(gms_space_build_with(model, space, partition=[1, 1, 1, 2]))
        call ok(gms_space_save(space, path // "   "))
        call gms_space_free(space)
        call ok(gms_space_load(model, path, space))
        call ok(gms_space_block_count(space, n))
        call ok(gms_space_partition(space, blocks))
        call check(n == 2 .and. minval(blocks) == 1, "block count")
        call check(all(blocks(1:3) == 3 - blocks(4)), "partition")
        call ok(gms_space_subdomain_count(space, n))
        call ok(gms_space_offline_counts(space, blocks(:n)))
        call check(n == 2 .and. minval(blocks(:n)) == 1, "offline counts")
        call gms_space_free(space)
        call expect(GMS_ERROR_FILE, "absent", gms_space_load(model, "absent", space))
        call gms_model_free(model)
    end subroutine spaces

    logical function on_progress(fraction) result(cancel)
        real(dp), intent(in) :: fraction
        fraction_done = fraction
        cancel = stop_building
    end function on_progress

    subroutine on_log(level, message)
        integer, intent(in) :: level
        character(*), intent(in) :: message
        if (level == GMS_LOG_WARNING .and. len(message) > 0) warnings = warnings + 1
    end subroutine on_log

    real(dp) function solved_dimension(solver) result(n)
        type(gms_solver), intent(inout) :: solver
        call ok(gms_solver_solve(solver))
        call ok(gms_solver_stat(solver, "dimension", n))
    end function solved_dimension

    !> A contrast of 1e12, dead cells and NaN on three threads, with callbacks and enrichment.
    subroutine hard_field(scheme)
        character(*), intent(in) :: scheme
        integer, parameter :: side = 120
        type(gms_model) :: model
        type(gms_space) :: space
        type(gms_solver) :: solver
        real(dp), allocatable :: perm(:, :), errors(:)
        real(dp) :: offline, online, bound
        integer :: n
        allocate (perm(side, side), source=1.0_dp)
        perm(10:110, 7::13) = 1.0e12_dp
        perm(77, 1) = ieee_value(1.0_dp, ieee_quiet_nan)
        call expect(GMS_ERROR_ARGUMENT, "77", &
            gms_model_cartesian([side, side, 1], ones(1:3), perm, model, scheme))
        perm(70:80, 1:3) = 0.0_dp
        call expect(GMS_ERROR_ARGUMENT, "cells", &
            gms_model_cartesian([side, side], ones(1:3), perm, model, scheme))
        call ok(gms_model_cartesian([side, side, 1], ones(1:3), perm, model, scheme))

        stop_building = .true.
        call expect(GMS_ERROR_CANCELLED, "", &
            gms_space_build_with(model, space, progress=on_progress))
        stop_building = .false.
        call ok(gms_space_build_with(model, space, "threads=3", progress=on_progress))
        call check(near([fraction_done], [1]), "progress")

        call ok(gms_solver_new(space, solver, "threads=3 tolerance=none"))
        call ok(gms_solver_solve(solver))
        call ok(gms_solver_set_boundary(solver, GMS_PRESSURE, [1], [1.0_dp]))
        call ok(gms_solver_add_well(solver, [side * side], [1.0_dp], n))
        call ok(gms_solver_set_well(solver, n, GMS_INFLOW, -1.0_dp))
        offline = solved_dimension(solver)
        call ok(gms_solver_enrich(solver, 1))
        online = solved_dimension(solver)
        call ok(gms_solver_drop_online(solver))
        if (scheme == "scheme=nodal") then
            call check(online > offline, "enrich")
            call check(solved_dimension(solver) < online, "drop_online")
        end if

        warnings = 0
        call ok(gms_set_log(on_log, GMS_LOG_WARNING))
        call ok(gms_solver_set_options(solver, "tolerance=1e-11 max_iterations=1"))
        call expect(GMS_NOT_CONVERGED, "iteration limit", gms_solver_solve(solver))
        call ok(gms_set_log())
        call expect(GMS_NOT_CONVERGED, "", gms_solver_solve(solver))
        call check(index(gms_status_text(GMS_NOT_CONVERGED), "tolerance") > 0, "status_text")
        call check(warnings == 1, "log")
        call ok(gms_space_block_count(space, n))
        allocate (errors(n), source=-1.0_dp)
        call ok(gms_solver_block_errors(solver, errors))
        call ok(gms_solver_stat(solver, "error_bound", bound))
        call check(all(errors >= 0.0_dp .and. errors <= bound), "block_errors")
        call ok(gms_model_count(model, GMS_CELLS, n))
        errors = spread(huge(bound), 1, 3 * n)
        call ok(gms_solver_velocity(solver, errors))
        call check(abs(errors(1)) > 0.0_dp .and. all(abs(errors(2 * n + 1:)) <= 0.0_dp), "velocity")
        call gms_solver_free(solver)
        call gms_space_free(space)
        call gms_model_free(model)
    end subroutine hard_field

    !> The chain's matrix, with a source of 2 in its first and its last cell.
    subroutine matrices()
        integer, parameter :: starts(5) = [1, 3, 6, 9, 11]
        integer, parameter :: columns(10) = [1, 2, 1, 2, 3, 2, 3, 4, 3, 4]
        real(dp), parameter :: values(10) = real([2, -1, -1, 2, -1, -1, 2, -1, -1, 2], dp)
        real(dp), parameter :: rhs(4) = real([2, 0, 0, 2], dp)
        type(gms_matrix) :: matrix
        real(dp) :: x(4), flux(10), residual, entries, basis(16)
        integer(selected_int_kind(18)) :: basis_starts(5), functions(16)
        call ok(gms_matrix_new(starts, columns, values, matrix))
        call ok(gms_matrix_new(starts, columns, values, matrix, "threads=1", replace=.true.))
        call ok(gms_matrix_set_options(matrix, "tolerance=1e-10"))
        x = 0.0_dp
        call ok(gms_matrix_solve(matrix, rhs, x))
        call ok(gms_matrix_stat(matrix, "residual", residual))
        call check(near(x, [2, 2, 2, 2]) .and. residual <= 1.0e-10_dp, "matrix_solve")
        call ok(gms_matrix_flux(matrix, rhs, x, flux))
        call check(near(flux, [2, 0, 0, 0, 0, 0, 0, 0, 0, 2]), "matrix_flux")
        call ok(gms_matrix_update(matrix, 2 * values))
        call ok(gms_matrix_solve(matrix, rhs, x))
        call check(near(x, [1, 1, 1, 1]), "matrix_update")
        call ok(gms_matrix_precondition(matrix, -rhs, x))
        call check(dot_product(rhs, x) < 0.0_dp, "matrix_precondition")
        call ok(gms_matrix_precondition_transposed(matrix, 2 * rhs, x))
        call check(near(x, [2, 2, 2, 2]), "matrix_precondition_transposed")
        call ok(gms_matrix_smooth(matrix, rhs, x))
        call check(abs(x(2) - 1.0_dp) < 1.0e-3_dp, "matrix_smooth")
        call ok(gms_matrix_scaling(matrix, x))
        call check(near(x, [1, 1, 1, 1]), "matrix_scaling")
        call ok(gms_matrix_stat(matrix, "basis_entries", entries))
        call ok(gms_matrix_basis(matrix, basis_starts, functions(:nint(entries)), &
            basis(:nint(entries))))
        call check(basis_starts(5) == nint(entries) + 1 .and. functions(1) == 1, "matrix_basis")
        call expect(GMS_ERROR_ARGUMENT, "x has length 3", gms_matrix_solve(matrix, rhs, x(:3)))
        call gms_matrix_free(matrix)
    end subroutine matrices

    subroutine check_all(variant, version)
        character(*), intent(in) :: variant, version
        logical(int32) :: halting(size(ieee_usual))
        call check(gms_version() == version, "version")
        call check(gms_abi_version() == GMS_MODULE_ABI_VERSION, "ABI version")
        call check((bit_size(1) == 64) .eqv. (variant == "integer8"), "the build's integers")
        call forces()
        call lattice_and_fixed()
        call live_handles()
        call wells()
        call gradients()
        call matrices()
        call spaces(variant // ".space")
        if (variant == "leaks") return
        call hard_field("scheme=two_point")
        call hard_field("scheme=nodal")
        call ieee_get_halting_mode(ieee_usual, halting)
        call check(all(halting .eqv. (variant == "traps")), "the halting mode")
    end subroutine check_all
end module checks

program test_module
    use checks, only: check_all
    implicit none (type, external)
    character(len=32) :: variant, version
    call get_command_argument(1, variant)
    call get_command_argument(2, version)
    call check_all(trim(variant), trim(version))
    print "(a)", "done"
end program test_module
