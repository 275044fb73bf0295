!> The inside of module gmsflow: each gms_* function as c_*. It is not for hosts.
!> Generated from gmsflow.h by tools/prototypes.py; `make header` writes it again.
! allow(assumed-size)
module gmsflow_c
    use, intrinsic :: iso_c_binding, only: c_char, c_double, c_funptr, c_ptr, &
        i4 => c_int32_t, i8 => c_int64_t
    implicit none (type, external)
    public

    interface
        type(c_ptr) function c_version() bind(c,name="gms_version")
            import
            implicit none (type, external)
        end function c_version
        integer(i4) function c_abi_version() bind(c,name="gms_abi_version")
            import
            implicit none (type, external)
        end function c_abi_version
        integer(i4) function c_solver_adjoint(solver, d_pressure, n_volumes, d_flux, n_faces, &
                d_bhp, n_wells, d_inflow, n_perforations) bind(c,name="gms_solver_adjoint")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: d_pressure
            integer(i8), value :: n_volumes
            type(c_ptr), value :: d_flux
            integer(i8), value :: n_faces
            type(c_ptr), value :: d_bhp
            integer(i8), value :: n_wells
            type(c_ptr), value :: d_inflow
            integer(i8), value :: n_perforations
        end function c_solver_adjoint
        integer(i4) function c_solver_gradient(solver, input, out, n) &
                bind(c,name="gms_solver_gradient")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            character(kind=c_char), intent(in) :: input(*)
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_gradient
        type(c_ptr) function c_last_error() bind(c,name="gms_last_error")
            import
            implicit none (type, external)
        end function c_last_error
        integer(i4) function c_set_log(callback, level, user) bind(c,name="gms_set_log")
            import
            implicit none (type, external)
            type(c_funptr), value :: callback
            integer(i4), value :: level
            type(c_ptr), value :: user
        end function c_set_log
        integer(i4) function c_matrix_new(n, row_start, column, values, n_values, options, out) &
                bind(c,name="gms_matrix_new")
            import
            implicit none (type, external)
            integer(i8), value :: n
            integer(i8), intent(in), optional :: row_start(*)
            integer(i8), intent(in), optional :: column(*)
            type(c_ptr), value :: values
            integer(i8), value :: n_values
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_matrix_new
        integer(i4) function c_matrix_update(matrix, values, n_values) &
                bind(c,name="gms_matrix_update")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: values
            integer(i8), value :: n_values
        end function c_matrix_update
        integer(i4) function c_matrix_solve(matrix, rhs, x, n) bind(c,name="gms_matrix_solve")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: rhs
            type(c_ptr), value :: x
            integer(i8), value :: n
        end function c_matrix_solve
        integer(i4) function c_matrix_precondition(matrix, rhs, out, n) &
                bind(c,name="gms_matrix_precondition")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: rhs
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_matrix_precondition
        integer(i4) function c_matrix_precondition_transposed(matrix, rhs, out, n) &
                bind(c,name="gms_matrix_precondition_transposed")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: rhs
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_matrix_precondition_transposed
        integer(i4) function c_matrix_flux(matrix, rhs, x, n, out, n_values) &
                bind(c,name="gms_matrix_flux")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: rhs
            type(c_ptr), value :: x
            integer(i8), value :: n
            type(c_ptr), value :: out
            integer(i8), value :: n_values
        end function c_matrix_flux
        integer(i4) function c_matrix_smooth(matrix, rhs, out, n) bind(c,name="gms_matrix_smooth")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: rhs
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_matrix_smooth
        integer(i4) function c_matrix_basis(matrix, n, row_start, column, values, n_values) &
                bind(c,name="gms_matrix_basis")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            integer(i8), value :: n
            integer(i8), intent(inout) :: row_start(*)
            integer(i8), intent(inout) :: column(*)
            type(c_ptr), value :: values
            integer(i8), value :: n_values
        end function c_matrix_basis
        integer(i4) function c_matrix_scaling(matrix, out, n) bind(c,name="gms_matrix_scaling")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_matrix_scaling
        integer(i4) function c_matrix_set_options(matrix, options) &
                bind(c,name="gms_matrix_set_options")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            character(kind=c_char), intent(in) :: options(*)
        end function c_matrix_set_options
        integer(i4) function c_matrix_stat(matrix, name, out) bind(c,name="gms_matrix_stat")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
            character(kind=c_char), intent(in) :: name(*)
            type(c_ptr), value :: out
        end function c_matrix_stat
        subroutine c_matrix_free(matrix) bind(c,name="gms_matrix_free")
            import
            implicit none (type, external)
            type(c_ptr), value :: matrix
        end subroutine c_matrix_free
        integer(i4) function c_model_cartesian(cells, widths, n_widths, perm, n_perm, options, &
                out) bind(c,name="gms_model_cartesian")
            import
            implicit none (type, external)
            integer(i8), intent(in), optional :: cells(*)
            type(c_ptr), value :: widths
            integer(i8), value :: n_widths
            type(c_ptr), value :: perm
            integer(i8), value :: n_perm
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_model_cartesian
        integer(i4) function c_model_network(n_cells, n_faces, from, to, trans, n_trans, options, &
                out) bind(c,name="gms_model_network")
            import
            implicit none (type, external)
            integer(i8), value :: n_cells
            integer(i8), value :: n_faces
            integer(i8), intent(in), optional :: from(*)
            integer(i8), intent(in), optional :: to(*)
            type(c_ptr), value :: trans
            integer(i8), value :: n_trans
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_model_network
        integer(i4) function c_model_lattice(dims, position, n_cells, n_faces, from, to, trans, &
                n_trans, options, out) bind(c,name="gms_model_lattice")
            import
            implicit none (type, external)
            integer(i8), intent(in), optional :: dims(*)
            integer(i8), intent(in), optional :: position(*)
            integer(i8), value :: n_cells
            integer(i8), value :: n_faces
            integer(i8), intent(in), optional :: from(*)
            integer(i8), intent(in), optional :: to(*)
            type(c_ptr), value :: trans
            integer(i8), value :: n_trans
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_model_lattice
        integer(i4) function c_model_count(model, location, out) bind(c,name="gms_model_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            integer(i4), value :: location
            integer(i8), intent(inout) :: out(*)
        end function c_model_count
        integer(i4) function c_model_faces(model, from, to, n) bind(c,name="gms_model_faces")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            integer(i8), intent(inout) :: from(*)
            integer(i8), intent(inout) :: to(*)
            integer(i8), value :: n
        end function c_model_faces
        subroutine c_model_free(model) bind(c,name="gms_model_free")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
        end subroutine c_model_free
        integer(i4) function c_solver_new(space, options, out) bind(c,name="gms_solver_new")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_solver_new
        integer(i4) function c_solver_set_options(solver, options) &
                bind(c,name="gms_solver_set_options")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            character(kind=c_char), intent(in) :: options(*)
        end function c_solver_set_options
        integer(i4) function c_solver_set_mobility(solver, location, values, n) &
                bind(c,name="gms_solver_set_mobility")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i4), value :: location
            type(c_ptr), value :: values
            integer(i8), value :: n
        end function c_solver_set_mobility
        integer(i4) function c_solver_set_multiplier(solver, location, values, n) &
                bind(c,name="gms_solver_set_multiplier")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i4), value :: location
            type(c_ptr), value :: values
            integer(i8), value :: n
        end function c_solver_set_multiplier
        integer(i4) function c_solver_set_boundary(solver, kind, faces, values, n) &
                bind(c,name="gms_solver_set_boundary")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i4), value :: kind
            integer(i8), intent(in), optional :: faces(*)
            type(c_ptr), value :: values
            integer(i8), value :: n
        end function c_solver_set_boundary
        integer(i4) function c_solver_set_fixed(solver, volumes, pressure, n) &
                bind(c,name="gms_solver_set_fixed")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), intent(in), optional :: volumes(*)
            type(c_ptr), value :: pressure
            integer(i8), value :: n
        end function c_solver_set_fixed
        integer(i4) function c_solver_set_sources(solver, rates, n) &
                bind(c,name="gms_solver_set_sources")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: rates
            integer(i8), value :: n
        end function c_solver_set_sources
        integer(i4) function c_solver_set_head(solver, head, n) bind(c,name="gms_solver_set_head")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: head
            integer(i8), value :: n
        end function c_solver_set_head
        integer(i4) function c_solver_set_accumulation(solver, coefficient, previous, n) &
                bind(c,name="gms_solver_set_accumulation")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: coefficient
            type(c_ptr), value :: previous
            integer(i8), value :: n
        end function c_solver_set_accumulation
        integer(i4) function c_solver_enrich(solver, levels) bind(c,name="gms_solver_enrich")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i4), value :: levels
        end function c_solver_enrich
        integer(i4) function c_solver_drop_online(solver) bind(c,name="gms_solver_drop_online")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
        end function c_solver_drop_online
        integer(i4) function c_solver_solve(solver) bind(c,name="gms_solver_solve")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
        end function c_solver_solve
        integer(i4) function c_solver_pressure(solver, out, n) bind(c,name="gms_solver_pressure")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_pressure
        integer(i4) function c_solver_flux(solver, out, n) bind(c,name="gms_solver_flux")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_flux
        integer(i4) function c_solver_transmissibility(solver, out, n) &
                bind(c,name="gms_solver_transmissibility")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_transmissibility
        integer(i4) function c_solver_fixed_inflow(solver, out, n) &
                bind(c,name="gms_solver_fixed_inflow")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_fixed_inflow
        integer(i4) function c_solver_velocity(solver, out, n) bind(c,name="gms_solver_velocity")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_velocity
        integer(i4) function c_solver_block_errors(solver, out, n) &
                bind(c,name="gms_solver_block_errors")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            type(c_ptr), value :: out
            integer(i8), value :: n
        end function c_solver_block_errors
        integer(i4) function c_solver_stat(solver, name, out) bind(c,name="gms_solver_stat")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            character(kind=c_char), intent(in) :: name(*)
            type(c_ptr), value :: out
        end function c_solver_stat
        subroutine c_solver_free(solver) bind(c,name="gms_solver_free")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
        end subroutine c_solver_free
        integer(i4) function c_space_build(model, options, out) bind(c,name="gms_space_build")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: out
        end function c_space_build
        integer(i4) function c_space_build_with(model, partition, n, options, progress, user, out) &
                bind(c,name="gms_space_build_with")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            integer(i8), intent(in), optional :: partition(*)
            integer(i8), value :: n
            character(kind=c_char), intent(in) :: options(*)
            type(c_funptr), value :: progress
            type(c_ptr), value :: user
            type(c_ptr), intent(out) :: out
        end function c_space_build_with
        integer(i4) function c_space_block_count(space, out) bind(c,name="gms_space_block_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: out(*)
        end function c_space_block_count
        integer(i4) function c_space_partition(space, block, n) bind(c,name="gms_space_partition")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: block(*)
            integer(i8), value :: n
        end function c_space_partition
        integer(i4) function c_space_subdomain_count(space, out) &
                bind(c,name="gms_space_subdomain_count")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: out(*)
        end function c_space_subdomain_count
        integer(i4) function c_space_offline_counts(space, counts, n) &
                bind(c,name="gms_space_offline_counts")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            integer(i8), intent(inout) :: counts(*)
            integer(i8), value :: n
        end function c_space_offline_counts
        integer(i4) function c_space_save(space, path) bind(c,name="gms_space_save")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
            character(kind=c_char), intent(in) :: path(*)
        end function c_space_save
        integer(i4) function c_space_load(model, path, out) bind(c,name="gms_space_load")
            import
            implicit none (type, external)
            type(c_ptr), value :: model
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), intent(out) :: out
        end function c_space_load
        subroutine c_space_free(space) bind(c,name="gms_space_free")
            import
            implicit none (type, external)
            type(c_ptr), value :: space
        end subroutine c_space_free
        type(c_ptr) function c_status_text(status) bind(c,name="gms_status_text")
            import
            implicit none (type, external)
            integer(i4), value :: status
        end function c_status_text
        integer(i4) function c_solver_add_well(solver, cells, well_index, n, well) &
                bind(c,name="gms_solver_add_well")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), intent(in), optional :: cells(*)
            type(c_ptr), value :: well_index
            integer(i8), value :: n
            integer(i8), intent(inout) :: well(*)
        end function c_solver_add_well
        integer(i4) function c_solver_set_well(solver, well, kind, value) &
                bind(c,name="gms_solver_set_well")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            integer(i4), value :: kind
            real(c_double), value :: value
        end function c_solver_set_well
        integer(i4) function c_solver_set_well_index(solver, well, well_index, n) &
                bind(c,name="gms_solver_set_well_index")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            type(c_ptr), value :: well_index
            integer(i8), value :: n
        end function c_solver_set_well_index
        integer(i4) function c_solver_set_well_head(solver, well, head, n) &
                bind(c,name="gms_solver_set_well_head")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            type(c_ptr), value :: head
            integer(i8), value :: n
        end function c_solver_set_well_head
        integer(i4) function c_solver_set_well_mobility(solver, well, mobility, n) &
                bind(c,name="gms_solver_set_well_mobility")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            type(c_ptr), value :: mobility
            integer(i8), value :: n
        end function c_solver_set_well_mobility
        integer(i4) function c_solver_well_result(solver, well, bhp, inflow, n) &
                bind(c,name="gms_solver_well_result")
            import
            implicit none (type, external)
            type(c_ptr), value :: solver
            integer(i8), value :: well
            type(c_ptr), value :: bhp
            type(c_ptr), value :: inflow
            integer(i8), value :: n
        end function c_solver_well_result
    end interface
end module gmsflow_c
