!> Water displaces oil through a channelled layer: gmsflow solves for the flux at each step, and
!> this program moves the water with it. The case is that of the C example with
!> --cells 40,30 --steps 10 --solver tolerance=1e-8.
program waterflood
    use, intrinsic :: iso_fortran_env, only: dp => real64
    ! allow(use-all)
    use gmsflow
    implicit none (type, external)

    integer, parameter :: nx = 40, ny = 30, cells = nx * ny, steps = 10
    real(dp), parameter :: widths(3) = [10.0_dp, 10.0_dp, 2.0_dp]
    real(dp), parameter :: pore_volume = 0.2_dp * product(widths), oil_viscosity = 5.0_dp
    type(gms_model) :: model
    type(gms_space) :: space
    type(gms_solver) :: solver
    integer, allocatable :: from(:), to(:)
    real(dp), allocatable :: flux(:)
    real(dp) :: perm(nx, ny), saturation(cells), dt, water_cut
    integer :: inlet(ny), outlet(ny), faces, step, i, j

    perm = reshape([((permeability(i, j), i = 1, nx), j = 1, ny)], [nx, ny])
    ! The x-faces come first, nx + 1 to a row.
    inlet = [((j - 1) * (nx + 1) + 1, j = 1, ny)]
    outlet = inlet + nx

    call check(gms_model_cartesian([nx, ny, 1], widths, perm, model))
    call check(gms_space_build(model, space))
    call check(gms_solver_new(space, solver, "tolerance=1e-8"))
    call check(gms_solver_set_boundary(solver, GMS_PRESSURE, inlet, spread(1.0_dp, 1, ny)))
    call check(gms_solver_set_boundary(solver, GMS_PRESSURE, outlet, spread(0.0_dp, 1, ny)))
    call check(gms_model_count(model, GMS_FACES, faces))
    allocate (from(faces), to(faces), flux(faces))
    call check(gms_model_faces(model, from, to))

    saturation = 0.0_dp
    do step = 1, steps
        call check(gms_solver_set_mobility(solver, GMS_CELLS, mobility(saturation)))
        call check(gms_solver_solve(solver))
        call check(gms_solver_flux(solver, flux))
        dt = 0.5_dp / steps * cells * pore_volume / sum(flux(inlet))
        call transport(saturation, pore_volume / dt)
        water_cut = sum(flux(outlet) * water_share(saturation(from(outlet)))) / sum(flux(outlet))
        print "(a, i2, a, f6.4)", "step ", step, ": water cut ", water_cut
    end do
    print "(2(a, f10.8))", "final: mean saturation ", sum(saturation) / cells, &
        ", water cut ", water_cut

    call gms_solver_free(solver)
    call gms_space_free(space)
    call gms_model_free(model)
    deallocate (from, to, flux)

contains

    subroutine check(status)
        type(gms_status), intent(in) :: status
        if (status%code < 0) error stop status%message
    end subroutine check

    pure real(dp) function permeability(column, row) result(k)
        integer, intent(in) :: column, row
        real(dp), parameter :: c(4) = [0.0_dp, 1.0_dp, 2.0_dp, 3.0_dp]
        real(dp) :: x, y
        x = (column - 0.5_dp) / nx
        y = (row - 0.5_dp) / ny
        k = 10 * exp(sin(23 * x + 9 * y) + sin(31 * y - 7 * x))
        if (any(abs(y - (c + 0.5_dp) / 4 - 0.09_dp * sin((7 + 2 * c) * x + 2 * c)) < 0.025_dp)) then
            k = 2000
        end if
    end function permeability

    elemental real(dp) function mobility(s)
        real(dp), intent(in) :: s
        mobility = s**2 + (1 - s)**2 / oil_viscosity
    end function mobility

    elemental real(dp) function water_share(s)
        real(dp), intent(in) :: s
        water_share = s**2 / mobility(s)
    end function water_share

    !> One implicit upwind step: storage (s - old) + outflow water_share(s) = water coming in.
    !> Each sweep carries the answer one cell downstream. Index 0 is the outside, full of water.
    subroutine transport(s, storage)
        real(dp), intent(inout) :: s(cells)
        real(dp), intent(in) :: storage
        real(dp) :: old(cells), last(0:cells), outflow(0:cells), water_in(0:cells)
        integer :: f, up, down
        old = s
        do
            last = [1.0_dp, s]
            outflow = 0.0_dp
            water_in = 0.0_dp
            do f = 1, faces
                up = merge(from(f), to(f), flux(f) > 0)
                down = from(f) + to(f) - up
                outflow(up) = outflow(up) + abs(flux(f))
                water_in(down) = water_in(down) + abs(flux(f)) * water_share(last(up))
            end do
            s = balanced(storage, outflow(1:), storage * old + water_in(1:))
            if (maxval(abs(s - last(1:))) < 1.0e-12_dp) return
        end do
    end subroutine transport

    !> Solves storage s + outflow water_share(s) = supply, whose left side rises, by bisection.
    elemental real(dp) function balanced(storage, outflow, supply) result(s)
        real(dp), intent(in) :: storage, outflow, supply
        real(dp) :: trial
        integer :: bit
        s = 0.0_dp
        do bit = 1, 46
            trial = s + scale(1.0_dp, -bit)
            if (storage * trial + outflow * water_share(trial) <= supply) s = trial
        end do
    end function balanced
end program waterflood
