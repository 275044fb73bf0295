//! The exports for models.

use super::arguments::{self as argument, count, fill, host_index, input, list, output, place};
use super::guard::guard;
use super::handle::{self, borrow, gms_model};
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::model::{Lattice, check_size};
use crate::options::ModelOptions;
use crate::{Location, Model};
use std::ffi::c_char;

/// Makes a Cartesian model of cells[0] x cells[1] x cells[2] cells, with x running fastest.
///
/// widths: one for each axis (3), or all x, all y and all z widths (nx + ny + nz).
/// perm: one for each cell, or all kx, all ky and all kz. Zero makes a cell inactive.
/// options: scheme (two_point, the default, or nodal) and index_base (0, the default, or 1).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_cartesian(
    cells: *const i64,
    widths: *const f64,
    n_widths: i64,
    perm: *const f64,
    n_perm: i64,
    options: *const c_char,
    out: *mut *mut gms_model,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (out, cells, options) =
            (place("out", out)?, list("cells", cells, 3)?, argument::options(options));
        let cells = sides("cells", cells, IndexBase(ModelOptions::parse(&options)?.index_base))?;
        check_size(
            cells.iter().fold(1, |count: u128, &side| count.saturating_mul(side as u128)),
            0,
        )?;
        let (sum, count): (usize, usize) = (cells.iter().sum(), cells.iter().product());
        let widths =
            input("widths", widths, n_widths, &[3, sum], "one for each axis, or nx + ny + nz")?;
        let perm =
            input("perm", perm, n_perm, &[count, 3 * count], "one or three values for each cell")?;
        out.write(handle::create(Model::cartesian(cells, widths, perm, &options)?));
        Ok(())
    })
}

/// Makes a model of any cells joined by faces. The outside is -1 (0 with index_base=1).
///
/// trans: one transmissibility for each face, or the half-transmissibilities of all `from` sides
/// and then of all `to` sides. The outside half of a boundary face is ignored.
/// options: index_base.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_network(
    n_cells: i64,
    n_faces: i64,
    from: *const i64,
    to: *const i64,
    trans: *const f64,
    n_trans: i64,
    options: *const c_char,
    out: *mut *mut gms_model,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (out, options) =
            (place("out", out)?, ModelOptions::parse(&argument::options(options))?);
        let (cells, faces) = network(n_cells, n_faces, from, to)?;
        let trans = transmissibilities(trans, n_trans, faces.len())?;
        out.write(handle::create(Model::network_of(cells, faces, trans, None, &options)?));
        Ok(())
    })
}

/// Makes a network whose cells lie on a box of dims[0] x dims[1] x dims[2], with holes, as in a
/// corner-point grid. It means what gms_model_network means, and is solved faster.
///
/// position: each cell's place in the box, with x running fastest and counted from index_base
/// (MRST's indexMap, OPM's global_cell). Faces may join any cells. Refined cells may share their
/// parent's place, and the model is then as fast as any network.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_lattice(
    dims: *const i64,
    position: *const i64,
    n_cells: i64,
    n_faces: i64,
    from: *const i64,
    to: *const i64,
    trans: *const f64,
    n_trans: i64,
    options: *const c_char,
    out: *mut *mut gms_model,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (out, options) =
            (place("out", out)?, ModelOptions::parse(&argument::options(options))?);
        let base = IndexBase(options.index_base);
        let dims = sides("dims", list("dims", dims, 3)?, base)?;
        let (cells, faces) = network(n_cells, n_faces, from, to)?;
        let places = list("position", position, n_cells)?.iter().map(|&place| place.into());
        let (lattice, trans) =
            (Lattice::new(dims, places, base)?, transmissibilities(trans, n_trans, faces.len())?);
        out.write(handle::create(Model::network_of(cells, faces, trans, lattice, &options)?));
        Ok(())
    })
}

/// The three sides of a box.
fn sides(name: &str, given: &[i64], base: IndexBase) -> Result<[usize; 3]> {
    if let Some(axis) = given.iter().position(|&side| side < 1) {
        fail!(Argument, "{name}[{}] is {}, but must be at least 1", axis + base.0, given[axis]);
    }
    Ok([0, 1, 2].map(|axis| given[axis] as usize))
}

/// The number of cells and the ends of the faces, if there are not too many.
unsafe fn network<'a>(
    n_cells: i64,
    n_faces: i64,
    from: *const i64,
    to: *const i64,
) -> Result<(usize, impl ExactSizeIterator<Item = [i128; 2]> + 'a)> {
    let cells = count("n_cells", n_cells)?;
    check_size(cells as u128, count("n_faces", n_faces)? as u128)?;
    // SAFETY: passed on from the export.
    let (from, to) = unsafe { (list("from", from, n_faces)?, list("to", to, n_faces)?) };
    Ok((cells, from.iter().zip(to).map(|(&from, &to)| [from.into(), to.into()])))
}

unsafe fn transmissibilities<'a>(trans: *const f64, n: i64, faces: usize) -> Result<&'a [f64]> {
    // SAFETY: passed on from the export.
    unsafe {
        input("trans", trans, n, &[faces, 2 * faces], "one value or two halves for each face")
    }
}

/// Counts a model's GMS_CELLS, GMS_VOLUMES or GMS_FACES.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_count(
    model: *const gms_model,
    location: i32,
    out: *mut i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let count = borrow(model)?.count(argument::location(location)?);
        place("out", out)?.write(count as i64);
        Ok(())
    })
}

/// Lists the volumes that each of the n faces leads from and to. The outside is -1 (0 with
/// index_base=1). A Cartesian model has all x-faces, then all y-faces, then all z-faces (none in a
/// single layer), each from its low side.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_faces(
    model: *const gms_model,
    from: *mut i64,
    to: *mut i64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export. One array is in use at a time.
    guard(|| unsafe {
        let model = borrow(model)?;
        let count = model.count(Location::Faces);
        output("to", to, n, count)?;
        for (side, (name, out)) in [("from", from), ("to", to)].into_iter().enumerate() {
            fill(
                output(name, out, n, count)?,
                model.faces().map(|ends| host_index(ends[side], model.base)),
            );
        }
        Ok(())
    })
}

/// Frees a model. Spaces and solvers that were made from it keep working.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_model_free(model: *mut gms_model) {
    // SAFETY: the host keeps the contract of every export.
    unsafe { handle::free(model) }
}
