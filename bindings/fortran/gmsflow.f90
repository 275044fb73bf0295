!> gmsflow for Fortran 2018. Installing joins gmsflow_c.f90 and this file into one: compile that
!> with the host's own flags, and link libgmsflow. flang 19 needs -mmlir -allow-assumed-rank.
!>
!> Each procedure is the C function of the same name, which gmsflow.h describes, except that
!> indices count from 1 (the outside is 0), integers are of the default kind, arrays carry their
!> own lengths, fields over the grid may have any rank, and a status holds its own message.
!> With replace=.true., a call that has made a handle frees what that handle held before.
module gmsflow
    use, intrinsic :: iso_c_binding, only: c_f_pointer, c_funloc, c_loc, c_null_char, &
        c_null_funptr, c_null_ptr, c_size_t
    ! allow(use-all)
    use gmsflow_c
    implicit none (type, external)
    private
    public :: gms_version, gms_abi_version, gms_status_text, gms_set_log, gms_log_fn, &
        gms_model_cartesian, gms_model_network, gms_model_count, gms_model_faces, gms_model_free, &
        gms_space_build, gms_space_build_with, gms_progress_fn, gms_space_block_count, &
        gms_space_partition, gms_space_save, gms_space_load, gms_space_free, gms_solver_new, &
        gms_solver_set_options, gms_solver_set_mobility, gms_solver_set_boundary, &
        gms_solver_set_sources, gms_solver_set_head, gms_solver_set_accumulation, &
        gms_solver_add_well, gms_solver_set_well, gms_solver_set_well_index, &
        gms_solver_set_well_head, gms_solver_set_well_mobility, gms_solver_enrich, &
        gms_solver_drop_online, gms_solver_solve, gms_solver_pressure, gms_solver_flux, &
        gms_solver_block_errors, gms_solver_well_result, gms_solver_stat, gms_solver_free
    public :: gms_space_subdomain_count, gms_space_offline_counts, gms_solver_velocity, &
        gms_model_lattice, gms_solver_set_fixed, gms_solver_fixed_inflow
    public :: gms_solver_set_multiplier, gms_solver_transmissibility, gms_solver_adjoint, &
        gms_solver_gradient
    public :: gms_matrix_new, gms_matrix_update, gms_matrix_solve, gms_matrix_precondition, &
        gms_matrix_flux, gms_matrix_set_options, gms_matrix_stat, gms_matrix_free, &
        gms_matrix_smooth, gms_matrix_basis, gms_matrix_scaling, gms_matrix_precondition_transposed

    !> C's GMS_ABI_VERSION, which in Fortran would be the name of the function gms_abi_version.
    integer, parameter, public :: GMS_MODULE_ABI_VERSION = 1
    integer, parameter, public :: GMS_OK = 0, GMS_NOT_CONVERGED = 1, GMS_ERROR_ARGUMENT = -1, &
        GMS_ERROR_OPTION = -2, GMS_ERROR_STATE = -3, GMS_ERROR_UNBALANCED = -4, &
        GMS_ERROR_LIMIT = -5, GMS_ERROR_MEMORY = -6, GMS_ERROR_FILE = -7, &
        GMS_ERROR_CANCELLED = -8, GMS_ERROR_INTERNAL = -9
    integer, parameter, public :: GMS_CELLS = 0, GMS_VOLUMES = 1, GMS_FACES = 2
    integer, parameter, public :: GMS_NO_FLOW = 0, GMS_PRESSURE = 1, GMS_INFLOW = 2
    integer, parameter, public :: GMS_LOG_WARNING = 1, GMS_LOG_INFO = 2, GMS_LOG_DEBUG = 3

    !> What a call returns: errors are negative, warnings positive, and the message names the cause.
    type, public :: gms_status
        integer :: code = GMS_OK
        character(:), allocatable :: message
    end type gms_status

    ! Assigning a handle makes a second name for the same object: free only one of them.
    type, public :: gms_model
        type(c_ptr), private :: ptr = c_null_ptr
    end type gms_model
    type, public :: gms_space
        type(c_ptr), private :: ptr = c_null_ptr
    end type gms_space
    type, public :: gms_solver
        type(c_ptr), private :: ptr = c_null_ptr
    end type gms_solver
    type, public :: gms_matrix
        type(c_ptr), private :: ptr = c_null_ptr
    end type gms_matrix

    abstract interface
        logical function gms_progress_fn(fraction) result(cancel)
            import :: c_double
            implicit none (type, external)
            real(c_double), intent(in) :: fraction
        end function gms_progress_fn
        subroutine gms_log_fn(level, message)
            implicit none (type, external)
            integer, intent(in) :: level
            character(*), intent(in) :: message
        end subroutine gms_log_fn
        subroutine destructor(handle) bind(c)
            import :: c_ptr
            implicit none (type, external)
            type(c_ptr), value :: handle
        end subroutine destructor
    end interface

    interface
        integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
            import :: c_ptr, c_size_t
            implicit none (type, external)
            type(c_ptr), value :: text
        end function c_strlen
    end interface

    !> Carries a Fortran procedure through C's user pointer.
    type :: relay
        procedure(gms_progress_fn), pointer, nopass :: progress => null()
        procedure(gms_log_fn), pointer, nopass :: log => null()
    end type relay
    type(relay), target :: log_relay

contains

    function gms_version() result(text)
        character(:), allocatable :: text
        call from_c(c_version(), text)
    end function gms_version

    integer function gms_abi_version() result(version)
        version = int(c_abi_version())
    end function gms_abi_version

    function gms_status_text(code) result(text)
        integer, intent(in) :: code
        character(:), allocatable :: text
        call from_c(c_status_text(narrow(code)), text)
    end function gms_status_text

    !> Without a callback, silences the library. Call it while no other thread is in the library.
    type(gms_status) function gms_set_log(callback, level) result(status)
        procedure(gms_log_fn), optional :: callback
        integer, intent(in), optional :: level
        integer(i4) :: detail
        detail = int(GMS_LOG_INFO, i4)
        if (present(level)) detail = narrow(level)
        if (present(callback)) then
            status = outcome(c_set_log(c_funloc(relay_log), detail, c_loc(log_relay)))
            if (status%code == GMS_OK) log_relay%log => callback
        else
            status = outcome(c_set_log(c_null_funptr, detail, c_null_ptr))
        end if
    end function gms_set_log

    type(gms_status) function gms_model_cartesian(cells, widths, perm, model, options, replace) &
            result(status)
        integer, intent(in) :: cells(:)
        real(c_double), intent(in), contiguous, target :: widths(:), perm(..)
        type(gms_model), intent(inout) :: model
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        status = same_size("cells", size(cells, kind=i8), "a list of x, y and z", 3_i8)
        if (status%code < 0) return
        status = outcome(c_model_cartesian(int(cells, i8), address(widths), length(widths), &
            address(perm), length(perm), to_c(options, "index_base=1 "), made))
        if (status%code == GMS_OK) call adopt(made, model%ptr, c_model_free, replace)
    end function gms_model_cartesian

    type(gms_status) function gms_model_network(cells, from, to, trans, model, options, replace) &
            result(status)
        integer, intent(in) :: cells, from(:), to(:)
        real(c_double), intent(in), contiguous, target :: trans(..)
        type(gms_model), intent(inout) :: model
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        integer(i8), allocatable :: wide_from(:), wide_to(:)
        status = same_size("from", size(from, kind=i8), "to", size(to, kind=i8))
        if (status%code == GMS_OK) status = widen(from, wide_from)
        if (status%code == GMS_OK) status = widen(to, wide_to)
        if (status%code < 0) return
        status = outcome(c_model_network(int(cells, i8), size(from, kind=i8), wide_from, wide_to, &
            address(trans), length(trans), to_c(options, "index_base=1 "), made))
        if (status%code == GMS_OK) call adopt(made, model%ptr, c_model_free, replace)
    end function gms_model_network

    type(gms_status) function gms_model_lattice(dims, position, from, to, trans, model, options, &
            replace) result(status)
        integer, intent(in) :: dims(:), position(:), from(:), to(:)
        real(c_double), intent(in), contiguous, target :: trans(..)
        type(gms_model), intent(inout) :: model
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        integer(i8), allocatable :: places(:), wide_from(:), wide_to(:)
        status = same_size("dims", size(dims, kind=i8), "a list of x, y and z", 3_i8)
        if (status%code < 0) return
        status = same_size("from", size(from, kind=i8), "to", size(to, kind=i8))
        if (status%code == GMS_OK) status = widen(position, places)
        if (status%code == GMS_OK) status = widen(from, wide_from)
        if (status%code == GMS_OK) status = widen(to, wide_to)
        if (status%code < 0) return
        status = outcome(c_model_lattice(int(dims, i8), places, size(position, kind=i8), &
            size(from, kind=i8), wide_from, wide_to, address(trans), length(trans), &
            to_c(options, "index_base=1 "), made))
        if (status%code == GMS_OK) call adopt(made, model%ptr, c_model_free, replace)
    end function gms_model_lattice

    type(gms_status) function gms_model_count(model, location, n) result(status)
        type(gms_model), intent(in) :: model
        integer, intent(in) :: location
        integer, intent(out) :: n
        integer(i8) :: wide(1)
        wide = 0
        status = outcome(c_model_count(model%ptr, narrow(location), wide))
        n = int(wide(1))
    end function gms_model_count

    type(gms_status) function gms_model_faces(model, from, to) result(status)
        type(gms_model), intent(in) :: model
        integer, intent(inout) :: from(:), to(:)
        integer(i8), allocatable :: wide_from(:), wide_to(:)
        status = same_size("from", size(from, kind=i8), "to", size(to, kind=i8))
        if (status%code == GMS_OK) status = reserve(size(from, kind=i8), wide_from)
        if (status%code == GMS_OK) status = reserve(size(to, kind=i8), wide_to)
        if (status%code < 0) return
        status = outcome(c_model_faces(model%ptr, wide_from, wide_to, size(from, kind=i8)))
        if (status%code < 0) return
        from = int(wide_from)
        to = int(wide_to)
    end function gms_model_faces

    type(gms_status) function gms_space_build(model, space, options, replace) result(status)
        type(gms_model), intent(in) :: model
        type(gms_space), intent(inout) :: space
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        status = outcome(c_space_build(model%ptr, to_c(options), made))
        if (status%code == GMS_OK) call adopt(made, space%ptr, c_space_free, replace)
    end function gms_space_build

    type(gms_status) function gms_space_build_with(model, space, options, partition, progress, &
            replace) result(status)
        type(gms_model), intent(in) :: model
        type(gms_space), intent(inout) :: space
        character(*), intent(in), optional :: options
        integer, intent(in), optional :: partition(:)
        procedure(gms_progress_fn), optional :: progress
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        integer(i8), allocatable :: labels(:)  ! Left unallocated, it reaches C as NULL.
        integer(i8) :: n
        type(relay), target :: user
        type(c_funptr) :: callback
        n = 0
        if (present(partition)) then
            status = widen(partition, labels)
            if (status%code < 0) return
            n = size(partition, kind=i8)
        end if
        callback = c_null_funptr
        if (present(progress)) then
            callback = c_funloc(relay_progress)
            user%progress => progress
        end if
        status = outcome(c_space_build_with(model%ptr, labels, n, to_c(options), callback, &
            c_loc(user), made))
        if (status%code == GMS_OK) call adopt(made, space%ptr, c_space_free, replace)
    end function gms_space_build_with

    type(gms_status) function gms_space_block_count(space, n) result(status)
        type(gms_space), intent(in) :: space
        integer, intent(out) :: n
        integer(i8) :: wide(1)
        wide = 0
        status = outcome(c_space_block_count(space%ptr, wide))
        n = int(wide(1))
    end function gms_space_block_count

    type(gms_status) function gms_space_partition(space, blocks) result(status)
        type(gms_space), intent(in) :: space
        integer, intent(inout) :: blocks(:)
        integer(i8), allocatable :: wide(:)
        status = reserve(size(blocks, kind=i8), wide)
        if (status%code < 0) return
        status = outcome(c_space_partition(space%ptr, wide, size(blocks, kind=i8)))
        if (status%code == GMS_OK) blocks = int(wide)
    end function gms_space_partition

    type(gms_status) function gms_space_subdomain_count(space, n) result(status)
        type(gms_space), intent(in) :: space
        integer, intent(out) :: n
        integer(i8) :: wide(1)
        wide = 0
        status = outcome(c_space_subdomain_count(space%ptr, wide))
        n = int(wide(1))
    end function gms_space_subdomain_count

    type(gms_status) function gms_space_offline_counts(space, counts) result(status)
        type(gms_space), intent(in) :: space
        integer, intent(inout) :: counts(:)
        integer(i8), allocatable :: wide(:)
        status = reserve(size(counts, kind=i8), wide)
        if (status%code < 0) return
        status = outcome(c_space_offline_counts(space%ptr, wide, size(counts, kind=i8)))
        if (status%code == GMS_OK) counts = int(wide)
    end function gms_space_offline_counts

    type(gms_status) function gms_space_save(space, path) result(status)
        type(gms_space), intent(in) :: space
        character(*), intent(in) :: path
        status = outcome(c_space_save(space%ptr, to_c(path)))
    end function gms_space_save

    type(gms_status) function gms_space_load(model, path, space, replace) result(status)
        type(gms_model), intent(in) :: model
        character(*), intent(in) :: path
        type(gms_space), intent(inout) :: space
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        status = outcome(c_space_load(model%ptr, to_c(path), made))
        if (status%code == GMS_OK) call adopt(made, space%ptr, c_space_free, replace)
    end function gms_space_load

    type(gms_status) function gms_solver_new(space, solver, options, replace) result(status)
        type(gms_space), intent(in) :: space
        type(gms_solver), intent(inout) :: solver
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        status = outcome(c_solver_new(space%ptr, to_c(options), made))
        if (status%code == GMS_OK) call adopt(made, solver%ptr, c_solver_free, replace)
    end function gms_solver_new

    type(gms_status) function gms_solver_set_options(solver, options) result(status)
        type(gms_solver), intent(inout) :: solver
        character(*), intent(in) :: options
        status = outcome(c_solver_set_options(solver%ptr, to_c(options)))
    end function gms_solver_set_options

    type(gms_status) function gms_solver_set_mobility(solver, location, values) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: location
        real(c_double), intent(in), contiguous, target :: values(..)
        status = outcome(c_solver_set_mobility(solver%ptr, narrow(location), address(values), &
            length(values)))
    end function gms_solver_set_mobility

    type(gms_status) function gms_solver_set_multiplier(solver, location, values) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: location
        real(c_double), intent(in), contiguous, target, optional :: values(..)
        status = outcome(c_solver_set_multiplier(solver%ptr, narrow(location), address(values), &
            length(values)))
    end function gms_solver_set_multiplier

    !> GMS_NO_FLOW needs no values.
    type(gms_status) function gms_solver_set_boundary(solver, condition, faces, values) &
            result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: condition, faces(:)
        real(c_double), intent(in), contiguous, target, optional :: values(:)
        integer(i8), allocatable :: wide(:)
        status = widen(faces, wide)
        if (status%code == GMS_OK .and. present(values)) then
            status = same_size("faces", size(faces, kind=i8), "values", length(values))
        end if
        if (status%code < 0) return
        status = outcome(c_solver_set_boundary(solver%ptr, narrow(condition), wide, &
            address(values), size(faces, kind=i8)))
    end function gms_solver_set_boundary

    !> Here, in the next three and for a well's mobility, leaving the arrays out removes the term.
    type(gms_status) function gms_solver_set_fixed(solver, volumes, pressure) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in), optional :: volumes(:)
        real(c_double), intent(in), contiguous, target, optional :: pressure(:)
        integer(i8), allocatable :: wide(:)
        integer(i8) :: n
        n = 0
        if (present(volumes)) n = size(volumes, kind=i8)
        status = same_size("volumes", n, "pressure", length(pressure))
        if (status%code == GMS_OK .and. present(volumes)) status = widen(volumes, wide)
        if (status%code < 0) return
        status = outcome(c_solver_set_fixed(solver%ptr, wide, address(pressure), n))
    end function gms_solver_set_fixed

    type(gms_status) function gms_solver_set_sources(solver, rates) result(status)
        type(gms_solver), intent(inout) :: solver
        real(c_double), intent(in), contiguous, target, optional :: rates(..)
        status = outcome(c_solver_set_sources(solver%ptr, address(rates), length(rates)))
    end function gms_solver_set_sources

    type(gms_status) function gms_solver_set_head(solver, head) result(status)
        type(gms_solver), intent(inout) :: solver
        real(c_double), intent(in), contiguous, target, optional :: head(:)
        status = outcome(c_solver_set_head(solver%ptr, address(head), length(head)))
    end function gms_solver_set_head

    type(gms_status) function gms_solver_set_accumulation(solver, coefficient, previous) &
            result(status)
        type(gms_solver), intent(inout) :: solver
        real(c_double), intent(in), contiguous, target, optional :: coefficient(..), previous(..)
        status = same_size("coefficient", length(coefficient), "previous", length(previous))
        if (status%code < 0) return
        status = outcome(c_solver_set_accumulation(solver%ptr, address(coefficient), &
            address(previous), length(previous)))
    end function gms_solver_set_accumulation

    type(gms_status) function gms_solver_add_well(solver, cells, well_index, well) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: cells(:)
        real(c_double), intent(in), contiguous, target :: well_index(:)
        integer, intent(out) :: well
        integer(i8), allocatable :: wide(:)
        integer(i8) :: added(1)
        well = 0
        status = same_size("cells", size(cells, kind=i8), "well_index", length(well_index))
        if (status%code == GMS_OK) status = widen(cells, wide)
        if (status%code < 0) return
        status = outcome(c_solver_add_well(solver%ptr, wide, address(well_index), &
            length(well_index), added))
        if (status%code == GMS_OK) well = int(added(1))
    end function gms_solver_add_well

    type(gms_status) function gms_solver_set_well(solver, well, condition, value) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: well, condition
        real(c_double), intent(in) :: value
        status = outcome(c_solver_set_well(solver%ptr, int(well, i8), narrow(condition), value))
    end function gms_solver_set_well

    type(gms_status) function gms_solver_set_well_index(solver, well, well_index) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: well
        real(c_double), intent(in), contiguous, target :: well_index(:)
        status = outcome(c_solver_set_well_index(solver%ptr, int(well, i8), address(well_index), &
            length(well_index)))
    end function gms_solver_set_well_index

    type(gms_status) function gms_solver_set_well_head(solver, well, head) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: well
        real(c_double), intent(in), contiguous, target :: head(:)
        status = outcome(c_solver_set_well_head(solver%ptr, int(well, i8), address(head), &
            length(head)))
    end function gms_solver_set_well_head

    type(gms_status) function gms_solver_set_well_mobility(solver, well, mobility) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: well
        real(c_double), intent(in), contiguous, target, optional :: mobility(:)
        status = outcome(c_solver_set_well_mobility(solver%ptr, int(well, i8), &
            address(mobility), length(mobility)))
    end function gms_solver_set_well_mobility

    type(gms_status) function gms_solver_enrich(solver, levels) result(status)
        type(gms_solver), intent(inout) :: solver
        integer, intent(in) :: levels
        status = outcome(c_solver_enrich(solver%ptr, narrow(levels)))
    end function gms_solver_enrich

    type(gms_status) function gms_solver_drop_online(solver) result(status)
        type(gms_solver), intent(inout) :: solver
        status = outcome(c_solver_drop_online(solver%ptr))
    end function gms_solver_drop_online

    type(gms_status) function gms_solver_solve(solver) result(status)
        type(gms_solver), intent(inout) :: solver
        status = outcome(c_solver_solve(solver%ptr))
    end function gms_solver_solve

    type(gms_status) function gms_solver_pressure(solver, pressure) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: pressure(..)
        status = outcome(c_solver_pressure(solver%ptr, address(pressure), length(pressure)))
    end function gms_solver_pressure

    type(gms_status) function gms_solver_flux(solver, flux) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: flux(:)
        status = outcome(c_solver_flux(solver%ptr, address(flux), length(flux)))
    end function gms_solver_flux

    type(gms_status) function gms_solver_transmissibility(solver, trans) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: trans(:)
        status = outcome(c_solver_transmissibility(solver%ptr, address(trans), length(trans)))
    end function gms_solver_transmissibility

    !> All x, then all y, then all z components, one for each cell.
    type(gms_status) function gms_solver_velocity(solver, velocity) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: velocity(:)
        status = outcome(c_solver_velocity(solver%ptr, address(velocity), length(velocity)))
    end function gms_solver_velocity

    type(gms_status) function gms_solver_fixed_inflow(solver, inflow) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: inflow(:)
        status = outcome(c_solver_fixed_inflow(solver%ptr, address(inflow), length(inflow)))
    end function gms_solver_fixed_inflow

    type(gms_status) function gms_solver_block_errors(solver, errors) result(status)
        type(gms_solver), intent(in) :: solver
        real(c_double), intent(inout), contiguous, target :: errors(:)
        status = outcome(c_solver_block_errors(solver%ptr, address(errors), length(errors)))
    end function gms_solver_block_errors

    type(gms_status) function gms_solver_well_result(solver, well, bhp, inflow) result(status)
        type(gms_solver), intent(in) :: solver
        integer, intent(in) :: well
        real(c_double), intent(inout), target, optional :: bhp
        real(c_double), intent(inout), contiguous, target, optional :: inflow(:)
        status = outcome(c_solver_well_result(solver%ptr, int(well, i8), address(bhp), &
            address(inflow), length(inflow)))
    end function gms_solver_well_result

    !> An array that is left out stands for zeros.
    type(gms_status) function gms_solver_adjoint(solver, d_pressure, d_flux, d_bhp, d_inflow) &
            result(status)
        type(gms_solver), intent(inout) :: solver
        real(c_double), intent(in), contiguous, target, optional :: d_pressure(..), d_flux(:), &
            d_bhp(:), d_inflow(:)
        status = outcome(c_solver_adjoint(solver%ptr, address(d_pressure), length(d_pressure), &
            address(d_flux), length(d_flux), address(d_bhp), length(d_bhp), address(d_inflow), &
            length(d_inflow)))
    end function gms_solver_adjoint

    type(gms_status) function gms_solver_gradient(solver, input, gradient) result(status)
        type(gms_solver), intent(in) :: solver
        character(*), intent(in) :: input
        real(c_double), intent(inout), contiguous, target :: gradient(..)
        status = outcome(c_solver_gradient(solver%ptr, to_c(input), address(gradient), &
            length(gradient)))
    end function gms_solver_gradient

    type(gms_status) function gms_solver_stat(solver, name, value) result(status)
        type(gms_solver), intent(in) :: solver
        character(*), intent(in) :: name
        real(c_double), intent(out), target :: value
        status = outcome(c_solver_stat(solver%ptr, to_c(name), c_loc(value)))
    end function gms_solver_stat

    type(gms_status) function gms_matrix_new(row_start, column, values, matrix, options, replace) &
            result(status)
        integer, intent(in) :: row_start(:), column(:)
        real(c_double), intent(in), contiguous, target :: values(:)
        type(gms_matrix), intent(inout) :: matrix
        character(*), intent(in), optional :: options
        logical, intent(in), optional :: replace
        type(c_ptr) :: made
        integer(i8), allocatable :: starts(:), columns(:)
        status = same_size("column", size(column, kind=i8), "values", length(values))
        if (status%code == GMS_OK) status = widen(row_start, starts)
        if (status%code == GMS_OK) status = widen(column, columns)
        if (status%code < 0) return
        status = outcome(c_matrix_new(size(row_start, kind=i8) - 1, starts, columns, &
            address(values), length(values), to_c(options, "index_base=1 "), made))
        if (status%code == GMS_OK) call adopt(made, matrix%ptr, c_matrix_free, replace)
    end function gms_matrix_new

    type(gms_status) function gms_matrix_update(matrix, values) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: values(:)
        status = outcome(c_matrix_update(matrix%ptr, address(values), length(values)))
    end function gms_matrix_update

    !> x holds a guess, and receives the solution.
    type(gms_status) function gms_matrix_solve(matrix, rhs, x) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: rhs(:)
        real(c_double), intent(inout), contiguous, target :: x(:)
        status = same_size("rhs", length(rhs), "x", length(x))
        if (status%code < 0) return
        status = outcome(c_matrix_solve(matrix%ptr, address(rhs), address(x), length(x)))
    end function gms_matrix_solve

    type(gms_status) function gms_matrix_precondition(matrix, rhs, x) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: rhs(:)
        real(c_double), intent(inout), contiguous, target :: x(:)
        status = same_size("rhs", length(rhs), "x", length(x))
        if (status%code < 0) return
        status = outcome(c_matrix_precondition(matrix%ptr, address(rhs), address(x), length(x)))
    end function gms_matrix_precondition

    type(gms_status) function gms_matrix_precondition_transposed(matrix, rhs, x) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: rhs(:)
        real(c_double), intent(inout), contiguous, target :: x(:)
        status = same_size("rhs", length(rhs), "x", length(x))
        if (status%code < 0) return
        status = outcome(c_matrix_precondition_transposed(matrix%ptr, address(rhs), address(x), &
            length(x)))
    end function gms_matrix_precondition_transposed

    type(gms_status) function gms_matrix_flux(matrix, rhs, x, flux) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: rhs(:), x(:)
        real(c_double), intent(inout), contiguous, target :: flux(:)
        status = same_size("rhs", length(rhs), "x", length(x))
        if (status%code < 0) return
        status = outcome(c_matrix_flux(matrix%ptr, address(rhs), address(x), length(x), &
            address(flux), length(flux)))
    end function gms_matrix_flux

    type(gms_status) function gms_matrix_smooth(matrix, rhs, x) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(in), contiguous, target :: rhs(:)
        real(c_double), intent(inout), contiguous, target :: x(:)
        status = same_size("rhs", length(rhs), "x", length(x))
        if (status%code < 0) return
        status = outcome(c_matrix_smooth(matrix%ptr, address(rhs), address(x), length(x)))
    end function gms_matrix_smooth

    !> The statistic "basis_entries" is the size of column and of values. It may pass 2^31, so the
    !> indices have 64 bits.
    type(gms_status) function gms_matrix_basis(matrix, row_start, column, values) result(status)
        type(gms_matrix), intent(inout) :: matrix
        integer(i8), intent(inout), contiguous :: row_start(:), column(:)
        real(c_double), intent(inout), contiguous, target :: values(:)
        status = same_size("column", size(column, kind=i8), "values", length(values))
        if (status%code < 0) return
        status = outcome(c_matrix_basis(matrix%ptr, size(row_start, kind=i8) - 1, row_start, &
            column, address(values), length(values)))
    end function gms_matrix_basis

    type(gms_status) function gms_matrix_scaling(matrix, factors) result(status)
        type(gms_matrix), intent(inout) :: matrix
        real(c_double), intent(inout), contiguous, target :: factors(:)
        status = outcome(c_matrix_scaling(matrix%ptr, address(factors), length(factors)))
    end function gms_matrix_scaling

    type(gms_status) function gms_matrix_set_options(matrix, options) result(status)
        type(gms_matrix), intent(inout) :: matrix
        character(*), intent(in) :: options
        status = outcome(c_matrix_set_options(matrix%ptr, to_c(options)))
    end function gms_matrix_set_options

    type(gms_status) function gms_matrix_stat(matrix, name, value) result(status)
        type(gms_matrix), intent(in) :: matrix
        character(*), intent(in) :: name
        real(c_double), intent(out), target :: value
        status = outcome(c_matrix_stat(matrix%ptr, to_c(name), c_loc(value)))
    end function gms_matrix_stat

    subroutine gms_matrix_free(matrix)
        type(gms_matrix), intent(inout) :: matrix
        call c_matrix_free(matrix%ptr)
        matrix%ptr = c_null_ptr
    end subroutine gms_matrix_free

    subroutine gms_model_free(model)
        type(gms_model), intent(inout) :: model
        call c_model_free(model%ptr)
        model%ptr = c_null_ptr
    end subroutine gms_model_free

    subroutine gms_space_free(space)
        type(gms_space), intent(inout) :: space
        call c_space_free(space%ptr)
        space%ptr = c_null_ptr
    end subroutine gms_space_free

    subroutine gms_solver_free(solver)
        type(gms_solver), intent(inout) :: solver
        call c_solver_free(solver%ptr)
        solver%ptr = c_null_ptr
    end subroutine gms_solver_free

    !> Only the host knows whether the old object has a second name, and so is still in use.
    subroutine adopt(made, handle, free, replace)
        type(c_ptr), intent(in) :: made
        type(c_ptr), intent(inout) :: handle
        procedure(destructor) :: free
        logical, intent(in), optional :: replace
        if (present(replace)) then
            if (replace) call free(handle)
        end if
        handle = made
    end subroutine adopt

    !> Takes the message at once, since the thread's next failure replaces it.
    type(gms_status) function outcome(code) result(status)
        integer(i4), intent(in) :: code
        status%code = int(code)
        if (code /= 0_i4) then
            call from_c(c_last_error(), status%message)
        else
            call from_c(c_status_text(code), status%message)
        end if
    end function outcome

    !> C takes one length for a pair of arrays, so it cannot check this itself.
    type(gms_status) function same_size(first, n_first, second, n_second) result(status)
        character(*), intent(in) :: first, second
        integer(i8), intent(in) :: n_first, n_second
        character(len=128) :: message
        if (n_first == n_second) return
        write (message, "(2(2a, i0, :, ' but '))") first, " has length ", n_first, &
            second, " has length ", n_second
        status%code = GMS_ERROR_ARGUMENT
        status%message = trim(message)
    end function same_size

    !> A temporary of the compiler's would stop the host when memory is short; this reports it.
    type(gms_status) function reserve(n, wide) result(status)
        integer(i8), intent(in) :: n
        integer(i8), allocatable, intent(out) :: wide(:)
        integer :: failure
        allocate (wide(n), stat=failure)
        if (failure /= 0) status = gms_status(GMS_ERROR_MEMORY, "no memory to copy the indices")
    end function reserve

    type(gms_status) function widen(indices, wide) result(status)
        integer, intent(in) :: indices(:)
        integer(i8), allocatable, intent(out) :: wide(:)
        status = reserve(size(indices, kind=i8), wide)
        if (status%code == GMS_OK) wide(:) = int(indices, i8)
    end function widen

    integer(i4) function relay_progress(fraction, user) bind(c, name="") result(cancel)
        real(c_double), value, intent(in) :: fraction
        type(c_ptr), value, intent(in) :: user
        type(relay), pointer :: host
        call c_f_pointer(user, host)
        ! The brackets make a copy: ifx passes garbage for a dummy that came by value.
        cancel = merge(1_i4, 0_i4, host%progress((fraction)))
    end function relay_progress

    subroutine relay_log(level, message, user) bind(c, name="")
        integer(i4), value, intent(in) :: level
        type(c_ptr), value, intent(in) :: message, user
        type(relay), pointer :: host
        character(:), allocatable :: text
        call c_f_pointer(user, host)
        call from_c(message, text)
        if (associated(host%log)) call host%log(int(level), text)
    end subroutine relay_log

    !> Saturates, so that an 8-byte integer out of range cannot wrap round to a valid constant.
    pure integer(i4) function narrow(wide)
        integer, intent(in) :: wide
        integer(i8), parameter :: largest = int(huge(0_i4), i8)
        narrow = int(max(-largest, min(largest, int(wide, i8))), i4)
    end function narrow

    pure integer(i8) function length(values)
        real(c_double), intent(in), optional :: values(..)
        length = 0
        if (present(values)) length = size(values, kind=i8)
    end function length

    !> Callers declare `values` contiguous themselves, so that a packed copy outlives this call.
    type(c_ptr) function address(values)
        real(c_double), intent(in), target, optional :: values(..)
        address = c_null_ptr
        if (length(values) > 0) address = c_loc(values)
    end function address

    !> The prefix, the text without its trailing blanks, and a terminator. Neither this nor from_c
    !> returns a string, whose length gfortran keeps in a static variable that threads share.
    pure function to_c(text, prefix) result(chars)
        character(*), intent(in), optional :: text, prefix
        character(kind=c_char), allocatable :: chars(:)
        character(:), allocatable :: whole
        whole = ""
        if (present(prefix)) whole = prefix
        if (present(text)) whole = whole // trim(text)
        chars = transfer(whole // c_null_char, c_null_char, len(whole) + 1)
    end function to_c

    subroutine from_c(chars, text)
        type(c_ptr), intent(in) :: chars
        character(:), allocatable, intent(out) :: text
        character(kind=c_char), pointer :: view(:)
        call c_f_pointer(chars, view, [c_strlen(chars)])
        allocate (character(size(view)) :: text)
        text(:) = transfer(view, text)
    end subroutine from_c
end module gmsflow
