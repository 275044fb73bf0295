//! Grids and rock: cells, the control volumes on them, and the faces between the volumes.

mod adjacency;
mod cartesian;
mod dims;
mod ends;
mod graph;
mod lattice;
mod limits;
mod network;
mod series;

pub use cartesian::Cartesian;
pub use dims::Dims;
pub use ends::Ends;
pub use graph::{Graph, Stencil};
pub use lattice::Lattice;
pub use limits::check_size;
pub use network::Network;
pub use series::in_series;

use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::options::{ModelOptions, Scheme};
use crate::runtime::memory;
use std::hash::Hasher;
use std::sync::Arc;
use twox_hash::XxHash64;

/// Where the values of an array live.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Location {
    /// The cells, which hold the rock.
    Cells,
    /// The control volumes, which hold pressure and sources: the cells in the `two_point` scheme,
    /// the boxes around the vertices in the `nodal` one.
    Volumes,
    /// The faces between volumes, those on the boundary included.
    Faces,
}

/// A grid and its rock. It never changes, and clones share it.
#[derive(Clone)]
pub struct Model {
    geometry: Arc<Geometry>,
    pub(crate) scheme: Scheme,
    pub(crate) base: IndexBase,
}

enum Geometry {
    Cartesian(Cartesian),
    Network(Network),
}

impl Model {
    /// A Cartesian grid in one to three dimensions, with x running fastest.
    ///
    /// `widths` holds one width for each axis, or all x, all y and all z widths. `perm` holds one
    /// permeability for each cell, or all kx, all ky and all kz; zero makes a cell inactive. The
    /// options are `scheme` (`two_point` or `nodal`) and `index_base`.
    pub fn cartesian(
        cells: [usize; 3],
        widths: &[f64],
        perm: &[f64],
        options: &str,
    ) -> Result<Self> {
        let options = ModelOptions::parse(options)?;
        let grid = Cartesian::new(cells, widths, perm, &options)?;
        Ok(Self::new(Geometry::Cartesian(grid), &options))
    }

    /// Any cells joined by faces, each from one cell to another or to the outside (`None`).
    ///
    /// `trans` holds one transmissibility for each face, or the half-transmissibilities of all
    /// `from` sides and then of all `to` sides. The only option is `index_base`.
    pub fn network(
        cells: usize,
        faces: &[[Option<usize>; 2]],
        trans: &[f64],
        options: &str,
    ) -> Result<Self> {
        let options = ModelOptions::parse(options)?;
        Self::network_of(cells, host_faces(faces, &options), trans, None, &options)
    }

    /// A network whose cells lie on a box of `dims`, with holes, as in a corner-point grid.
    ///
    /// `position` holds each cell's place in the box, with x running fastest. Faces may join any
    /// cells. It means what [`Self::network`] means, and is solved faster, unless cells share a
    /// place, as refined cells do their parent's.
    pub fn lattice(
        dims: [usize; 3],
        position: &[usize],
        faces: &[[Option<usize>; 2]],
        trans: &[f64],
        options: &str,
    ) -> Result<Self> {
        let options = ModelOptions::parse(options)?;
        check_size(position.len() as u128, faces.len() as u128)?;
        let places = position.iter().map(|&place| place as i128 + options.index_base as i128);
        let lattice = Lattice::new(dims, places, IndexBase(options.index_base))?;
        let faces = host_faces(faces, &options);
        Self::network_of(position.len(), faces, trans, lattice, &options)
    }

    /// A network whose cells are given as the C interface counts them.
    pub(crate) fn network_of(
        cells: usize,
        faces: impl ExactSizeIterator<Item = [i128; 2]>,
        trans: &[f64],
        lattice: Option<Lattice>,
        options: &ModelOptions,
    ) -> Result<Self> {
        if options.scheme == Scheme::Nodal {
            fail!(Option, "option scheme=nodal needs a Cartesian grid; a network is two_point");
        }
        let mut network = Network::new(cells, faces, trans, IndexBase(options.index_base))?;
        network.lattice = lattice.map(Arc::new);
        Ok(Self::new(Geometry::Network(network), options))
    }

    fn new(geometry: Geometry, options: &ModelOptions) -> Self {
        Self {
            geometry: Arc::new(geometry),
            scheme: options.scheme,
            base: IndexBase(options.index_base),
        }
    }

    /// The number of cells, volumes or faces.
    pub fn count(&self, location: Location) -> usize {
        match (&*self.geometry, location) {
            (Geometry::Cartesian(grid), Location::Cells) => grid.cells.len(),
            (Geometry::Cartesian(grid), Location::Volumes) => grid.volumes.len(),
            (Geometry::Cartesian(grid), Location::Faces) => grid.volumes.face_count(),
            (Geometry::Network(network), Location::Faces) => network.face_count(),
            (Geometry::Network(network), _) => network.cell_count(),
        }
    }

    /// The volumes that each face leads from and to; `None` is the outside.
    pub fn faces(&self) -> impl ExactSizeIterator<Item = [Option<usize>; 2]> {
        (0..self.count(Location::Faces)).map(|face| self.face(face))
    }

    #[inline]
    pub(crate) fn face(&self, face: usize) -> [Option<usize>; 2] {
        match &*self.geometry {
            Geometry::Cartesian(grid) => grid.volumes.face(face).1,
            Geometry::Network(network) => network.face(face),
        }
    }

    pub(crate) fn as_network(&self) -> Option<&Network> {
        match &*self.geometry {
            Geometry::Cartesian(_) => None,
            Geometry::Network(network) => Some(network),
        }
    }

    pub(crate) fn grid(&self) -> Option<&Cartesian> {
        match &*self.geometry {
            Geometry::Cartesian(grid) => Some(grid),
            Geometry::Network(_) => None,
        }
    }

    /// The volumes and the inner faces between them.
    pub(crate) fn graph(&self) -> Result<Graph> {
        let volumes = self.count(Location::Volumes);
        let active = memory::collect((0..volumes).map(|volume| self.is_active(volume)))?;
        match &*self.geometry {
            Geometry::Cartesian(grid) => Ok(Graph::of_grid(grid.volumes, active)),
            Geometry::Network(network) => {
                Graph::of_faces(network.ends().clone(), active, network.lattice.clone())
            }
        }
    }

    /// The reciprocals of a face's half-transmissibilities in the two-point scheme, with zero for
    /// the outside. The transmissibility is one over their sum.
    pub(crate) fn resistances(&self, face: usize) -> [f64; 2] {
        match &*self.geometry {
            Geometry::Cartesian(grid) => grid.resistances(face),
            Geometry::Network(network) => network.resistances(face),
        }
    }

    /// Whether a volume holds any rock that conducts.
    pub(crate) fn is_active(&self, volume: usize) -> bool {
        match (&*self.geometry, self.scheme) {
            (Geometry::Network(network), _) => network.is_active(volume),
            (Geometry::Cartesian(grid), Scheme::TwoPoint) => grid.is_active(volume),
            (Geometry::Cartesian(grid), Scheme::Nodal) => {
                grid.active_cells_at(volume).next().is_some()
            }
        }
    }

    /// A volume as messages call it.
    pub(crate) fn name_volume(&self, volume: usize) -> String {
        let kind = if self.scheme == Scheme::Nodal { "vertex" } else { "cell" };
        format!("{kind} {}", volume + self.base.0)
    }

    /// A hash of everything that a space depends on. Saved spaces hold it, so it must not change.
    pub(crate) fn fingerprint(&self) -> u64 {
        let mut hasher = XxHash64::with_seed(u64::from(self.scheme == Scheme::Nodal));
        let mut write = |word: u64| hasher.write(&word.to_le_bytes());
        match &*self.geometry {
            Geometry::Cartesian(grid) => grid.words().for_each(&mut write),
            Geometry::Network(network) => network.words().for_each(&mut write),
        }
        hasher.finish()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Model");
        fields.field("cells", &self.count(Location::Cells)).finish_non_exhaustive()
    }
}

/// The ends of faces as the C interface counts them.
fn host_faces(
    faces: &[[Option<usize>; 2]],
    options: &ModelOptions,
) -> impl ExactSizeIterator<Item = [i128; 2]> {
    let base = options.index_base as i128;
    faces.iter().map(move |ends| ends.map(|end| end.map_or(-1, |cell| cell as i128) + base))
}
