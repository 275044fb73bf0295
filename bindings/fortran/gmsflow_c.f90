!> The inside of module gmsflow: each gms_* function of gmsflow.h as c_*, and conversions to and
!> from its arguments. Hosts have no use for it, and it may change.
! allow(assumed-size)
module gmsflow_c
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_f_pointer, c_funptr, c_loc, &
        c_null_char, c_null_ptr, c_ptr, c_size_t, i4 => c_int32_t, i8 => c_int64_t
    implicit none (type, external)
    public

    abstract interface
        type(c_ptr) function text_getter() bind(c)
            import
            implicit none (type, external)
        end function text_getter
        integer(i4) function constructor(parent, text, made) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: parent
            character(kind=c_char), intent(in) :: text(*)
            type(c_ptr), intent(out) :: made
        end function constructor
        subroutine destructor(handle) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle
        end subroutine destructor
        integer(i4) function plain_call(handle) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle
        end function plain_call
        integer(i4) function text_call(handle, text) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: text(*)
        end function text_call
        integer(i4) function array_call(handle, values, n) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle, values
            integer(i8), value :: n
        end function array_call
        integer(i4) function well_call(handle, well, values, n) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle, values
            integer(i8), value :: well, n
        end function well_call
        integer(i4) function pair_call(handle, first, second, n) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle, first, second
            integer(i8), value :: n
        end function pair_call
        integer(i4) function stat_call(handle, name, value) bind(c)
            import
            implicit none (type, external)
            type(c_ptr), value :: handle
            character(kind=c_char), intent(in) :: name(*)
            real(c_double), intent(out) :: value
        end function stat_call
    end interface

    procedure(text_getter), bind(c, name="gms_version") :: c_version
    procedure(text_getter), bind(c, name="gms_last_error") :: c_last_error
    procedure(constructor), bind(c, name="gms_space_build") :: c_space_build
    procedure(constructor), bind(c, name="gms_space_load") :: c_space_load
    procedure(constructor), bind(c, name="gms_solver_new") :: c_solver_new
    procedure(destructor), bind(c, name="gms_model_free") :: c_model_free
    procedure(destructor), bind(c, name="gms_space_free") :: c_space_free
    procedure(destructor), bind(c, name="gms_solver_free") :: c_solver_free
    procedure(plain_call), bind(c, name="gms_solver_solve") :: c_solver_solve
    procedure(plain_call), bind(c, name="gms_solver_drop_online") :: c_solver_drop_online
    procedure(text_call), bind(c, name="gms_space_save") :: c_space_save
    procedure(text_call), bind(c, name="gms_solver_set_options") :: c_solver_set_options
    procedure(array_call), bind(c, name="gms_solver_set_sources") :: c_solver_set_sources
    procedure(array_call), bind(c, name="gms_solver_set_head") :: c_solver_set_head
    procedure(array_call), bind(c, name="gms_solver_pressure") :: c_solver_pressure
    procedure(array_call), bind(c, name="gms_solver_flux") :: c_solver_flux
    procedure(array_call), bind(c, name="gms_solver_velocity") :: c_solver_velocity
    procedure(array_call), bind(c, name="gms_solver_fixed_inflow") :: c_solver_fixed_inflow
    procedure(array_call), bind(c, name="gms_solver_block_errors") :: c_solver_block_errors
    procedure(well_call), bind(c, name="gms_solver_set_well_index") :: c_solver_set_well_index
    procedure(well_call), bind(c, name="gms_solver_set_well_head") :: c_solver_set_well_head
    procedure(well_call), bind(c, name="gms_solver_set_well_mobility") :: c_solver_set_well_mobility
    procedure(pair_call), bind(c, name="gms_solver_set_accumulation") :: c_solver_set_accumulation
    procedure(stat_call), bind(c, name="gms_solver_stat") :: c_solver_stat
    procedure(array_call), bind(c, name="gms_matrix_update") :: c_matrix_update
    procedure(pair_call), bind(c, name="gms_matrix_solve") :: c_matrix_solve
    procedure(pair_call), bind(c, name="gms_matrix_precondition") :: c_matrix_precondition
    procedure(pair_call), bind(c, name="gms_matrix_smooth") :: c_matrix_smooth
    procedure(array_call), bind(c, name="gms_matrix_scaling") :: c_matrix_scaling
    procedure(text_call), bind(c, name="gms_matrix_set_options") :: c_matrix_set_options
    procedure(stat_call), bind(c, name="gms_matrix_stat") :: c_matrix_stat
    procedure(destructor), bind(c, name="gms_matrix_free") :: c_matrix_free

    interface
        integer(i4) function c_abi_version() bind(c, name="gms_abi_version")
            import
            implicit none (type, external)
        end function c_abi_version
        type(c_ptr) function c_status_text(code) bind(c, name="gms_status_text")
            import
            implicit none (type, external)
            integer(i4), value :: code
        end function c_status_text
        integer(i4) function c_set_log(callback, level, user) bind(c, name="gms_set_log")
            import
            implicit none (type, external)
            type(c_funptr), value :: callback
            integer(i4), value :: level
            type(c_ptr), value :: user
        end function c_set_log
        integer(i4) function c_model_cartesian(cells, widths, n_widths, perm, n_perm, options, &
                made) bind(c, name="gms_model_cartesian")
            import
            implicit none (type, external)
            integer(i8), intent(in) :: cells(3)
            type(c_ptr), value :: widths, perm
            integer(i8), value :: n_widths, n_perm
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: made
        end function c_model_cartesian
        integer(i4) function c_model_network(cells, faces, from, to, trans, n_trans, options, &
                made) bind(c, name="gms_model_network")
            import
            implicit none (type, external)
            integer(i8), value :: cells, faces, n_trans
            integer(i8), intent(in) :: from(*), to(*)
            type(c_ptr), value :: trans
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: made
        end function c_model_network
        integer(i4) function c_model_lattice(dims, position, cells, faces, from, to, trans, &
                n_trans, options, made) bind(c, name="gms_model_lattice")
            import
            implicit none (type, external)
            integer(i8), intent(in) :: dims(3), position(*), from(*), to(*)
            integer(i8), value :: cells, faces, n_trans
            type(c_ptr), value :: trans
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: made
        end function c_model_lattice
        integer(i4) function c_model_count(model, location, n) bind(c, name="gms_model_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            integer(i4), value :: location
            integer(i8), intent(inout) :: n
        end function c_model_count
        integer(i4) function c_model_faces(model, from, to, n) bind(c, name="gms_model_faces")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            integer(i8), intent(out) :: from(*), to(*)
            integer(i8), value :: n
        end function c_model_faces
        integer(i4) function c_space_build_with(model, partition, n, options, progress, user, &
                made) bind(c, name="gms_space_build_with")
            import
            implicit none (type, external)
            type(c_ptr), value :: model, user
            integer(i8), intent(in), optional :: partition(*)
            integer(i8), value :: n
            character(kind=c_char), intent(in) :: options(*)
            type(c_funptr), value :: progress
            type(c_ptr), intent(out) :: made
        end function c_space_build_with
        integer(i4) function c_space_block_count(space, n) bind(c, name="gms_space_block_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: n
        end function c_space_block_count
        integer(i4) function c_space_partition(space, blocks, n) bind(c, name="gms_space_partition")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(out) :: blocks(*)
            integer(i8), value :: n
        end function c_space_partition
        integer(i4) function c_space_subdomain_count(space, n) &
                bind(c, name="gms_space_subdomain_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: n
        end function c_space_subdomain_count
        integer(i4) function c_space_offline_counts(space, counts, n) &
                bind(c, name="gms_space_offline_counts")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(out) :: counts(*)
            integer(i8), value :: n
        end function c_space_offline_counts
        integer(i4) function c_solver_set_mobility(solver, location, values, n) &
                bind(c, name="gms_solver_set_mobility")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver, values
            integer(i4), value :: location
            integer(i8), value :: n
        end function c_solver_set_mobility
        integer(i4) function c_solver_set_boundary(solver, condition, faces, values, n) &
                bind(c, name="gms_solver_set_boundary")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver, values
            integer(i4), value :: condition
            integer(i8), intent(in) :: faces(*)
            integer(i8), value :: n
        end function c_solver_set_boundary
        integer(i4) function c_solver_set_fixed(solver, volumes, pressure, n) &
                bind(c, name="gms_solver_set_fixed")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver, pressure
            integer(i8), intent(in), optional :: volumes(*)
            integer(i8), value :: n
        end function c_solver_set_fixed
        integer(i4) function c_solver_add_well(solver, cells, well_index, n, well) &
                bind(c, name="gms_solver_add_well")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver, well_index
            integer(i8), intent(in) :: cells(*)
            integer(i8), value :: n
            integer(i8), intent(out) :: well
        end function c_solver_add_well
        integer(i4) function c_solver_set_well(solver, well, condition, value) &
                bind(c, name="gms_solver_set_well")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            integer(i4), value :: condition
            real(c_double), value :: value
        end function c_solver_set_well
        integer(i4) function c_solver_enrich(solver, levels) bind(c, name="gms_solver_enrich")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i4), value :: levels
        end function c_solver_enrich
        integer(i4) function c_solver_well_result(solver, well, bhp, inflow, n) &
                bind(c, name="gms_solver_well_result")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver, inflow
            integer(i8), value :: well, n
            real(c_double), intent(inout), optional :: bhp
        end function c_solver_well_result
        integer(i4) function c_matrix_new(n, row_start, column, values, n_values, options, made) &
                bind(c, name="gms_matrix_new")
            import
            implicit none (type, external)
            integer(i8), value :: n, n_values
            integer(i8), intent(in) :: row_start(*), column(*)
            type(c_ptr), value :: values
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: made
        end function c_matrix_new
        integer(i4) function c_matrix_flux(matrix, rhs, x, n, flux, n_values) &
                bind(c, name="gms_matrix_flux")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix, rhs, x, flux
            integer(i8), value :: n, n_values
        end function c_matrix_flux
        integer(i4) function c_matrix_basis(matrix, n, row_start, column, values, n_values) &
                bind(c, name="gms_matrix_basis")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix, values
            integer(i8), value :: n, n_values
            integer(i8), intent(inout) :: row_start(*), column(*)
        end function c_matrix_basis
        integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
            import
            implicit none (type, external)
            type(c_ptr), value :: text
        end function c_strlen
    end interface

contains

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
end module gmsflow_c
