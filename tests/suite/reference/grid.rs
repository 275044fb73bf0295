//! Geometry and rock, with the numbering of volumes and faces that the interface promises.

use gmsflow::Model;

/// The volumes on the low and high side of a face; `None` is the outside.
pub type Ends = [Option<usize>; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    TwoPoint,
    Nodal,
}

pub const SCHEMES: [Scheme; 2] = [Scheme::TwoPoint, Scheme::Nodal];

/// A box of items numbered with x fastest.
#[derive(Clone, Copy)]
pub struct Lattice(pub [usize; 3]);

impl Lattice {
    pub fn count(self) -> usize {
        self.0.iter().product()
    }

    pub fn index(self, [i, j, k]: [usize; 3]) -> usize {
        i + self.0[0] * (j + self.0[1] * k)
    }

    pub fn points(self) -> impl Iterator<Item = [usize; 3]> {
        let [nx, ny, _] = self.0;
        (0..self.count()).map(move |n| [n % nx, n / nx % ny, n / (nx * ny)])
    }

    /// The lattice of the faces across `axis`.
    pub fn across(mut self, axis: usize) -> Self {
        self.0[axis] += 1;
        self
    }

    /// Every face, in order, with its axis.
    pub fn faces(self) -> impl Iterator<Item = (usize, Ends)> {
        let axes = if self.0[2] == 1 { 2 } else { 3 };
        (0..axes).flat_map(move |axis| {
            self.across(axis).points().map(move |at| {
                let mut below = at;
                below[axis] = at[axis].wrapping_sub(1);
                let inside = |at: [usize; 3]| (at[axis] < self.0[axis]).then(|| self.index(at));
                (axis, [inside(below), inside(at)])
            })
        })
    }
}

/// A Cartesian grid, with `widths` and `perm` in either of the forms that the library takes.
#[derive(Clone)]
pub struct Rock {
    pub cells: [usize; 3],
    pub widths: Vec<f64>,
    pub perm: Vec<f64>,
}

impl Rock {
    /// Unit cubes with a permeability given by position.
    pub fn from_fn(cells: [usize; 3], perm: impl FnMut([usize; 3]) -> f64) -> Self {
        Self { cells, widths: vec![1.0; 3], perm: Lattice(cells).points().map(perm).collect() }
    }

    pub fn size(&self, at: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| match self.widths.len() {
            3 => self.widths[axis],
            _ => self.widths[self.cells[..axis].iter().sum::<usize>() + at[axis]],
        })
    }

    /// Permeability times cross-section over length, along `axis`.
    pub fn conductance(&self, at: [usize; 3], axis: usize) -> f64 {
        let cells = Lattice(self.cells);
        let perm = self.perm[(axis * cells.count() + cells.index(at)) % self.perm.len()];
        let size = self.size(at);
        perm * size[(axis + 1) % 3] * size[(axis + 2) % 3] / size[axis]
    }

    pub fn is_active(&self, at: [usize; 3]) -> bool {
        (0..3).any(|axis| self.conductance(at, axis) > 0.0)
    }

    pub fn vertices(&self) -> Lattice {
        Lattice(self.cells).across(0).across(1)
    }

    pub fn corners(&self, [i, j, _]: [usize; 3]) -> [usize; 4] {
        [[i, j, 0], [i + 1, j, 0], [i, j + 1, 0], [i + 1, j + 1, 0]]
            .map(|at| self.vertices().index(at))
    }

    /// The two-point discretisation, as half-transmissibilities.
    pub fn network(&self) -> Network {
        let lattice = Lattice(self.cells);
        let points: Vec<_> = lattice.points().collect();
        let half = |cell: usize, axis| 2.0 * self.conductance(points[cell], axis);
        let side = |side: usize| {
            let faces = lattice.faces();
            faces.map(move |(axis, ends)| ends[side].map_or(0.0, |cell| half(cell, axis)))
        };
        Network {
            cells: lattice.count(),
            faces: lattice.faces().map(|(_, ends)| ends).collect(),
            trans: side(0).chain(side(1)).collect(),
            places: None,
        }
    }
}

/// Cells and faces, with whole transmissibilities or two blocks of halves.
#[derive(Clone)]
pub struct Network {
    pub cells: usize,
    pub faces: Vec<Ends>,
    pub trans: Vec<f64>,
    /// A box, and each cell's place in it.
    pub places: Option<([usize; 3], Vec<usize>)>,
}

impl Network {
    fn half(&self, face: usize, side: usize) -> f64 {
        if self.trans.len() == self.faces.len() {
            self.trans[face] * self.faces[face].iter().flatten().count() as f64
        } else {
            self.trans[side * self.faces.len() + face]
        }
    }

    /// The transmissibility of a face whose sides have the given mobilities.
    pub fn transmissibility(&self, face: usize, mobility: impl Fn(usize) -> f64) -> f64 {
        let ends = self.faces[face];
        let half = |side| self.half(face, side);
        let resistance = |side: usize| ends[side].map_or(0.0, |c| 1.0 / (half(side) * mobility(c)));
        1.0 / (resistance(0) + resistance(1))
    }

    /// The same network with each half scaled by the factors of its cell and of its face.
    pub fn scaled(&self, of_cells: &[f64], of_faces: &[f64]) -> Self {
        let side = |side: usize| {
            self.faces.iter().enumerate().map(move |(face, ends)| {
                ends[side].map_or(0.0, |c| self.half(face, side) * of_cells[c] * of_faces[face])
            })
        };
        Self { trans: side(0).chain(side(1)).collect(), ..self.clone() }
    }

    /// The same network with cell `c` called `names[c]`.
    pub fn renumbered(mut self, names: &[usize]) -> Self {
        for cell in self.faces.iter_mut().flatten().flatten() {
            *cell = names[*cell];
        }
        self
    }
}

#[derive(Clone)]
pub enum Grid {
    Cartesian(Scheme, Rock),
    Network(Network),
}

impl Grid {
    pub fn model(&self) -> gmsflow::Result<Model> {
        match self {
            Self::Cartesian(scheme, rock) => {
                let options = match scheme {
                    Scheme::TwoPoint => "",
                    Scheme::Nodal => "scheme=nodal",
                };
                Model::cartesian(rock.cells, &rock.widths, &rock.perm, options)
            }
            Self::Network(Network { cells, faces, trans, places }) => match places {
                Some((dims, places)) => Model::lattice(*dims, places, faces, trans, ""),
                None => Model::network(*cells, faces, trans, ""),
            },
        }
    }

    /// The rock of a nodal grid.
    pub fn nodal(&self) -> Option<&Rock> {
        match self {
            Self::Cartesian(Scheme::Nodal, rock) => Some(rock),
            _ => None,
        }
    }

    /// The volumes of a Cartesian grid.
    pub fn lattice(&self) -> Lattice {
        match self {
            Self::Cartesian(Scheme::TwoPoint, rock) => Lattice(rock.cells),
            Self::Cartesian(Scheme::Nodal, rock) => rock.vertices(),
            Self::Network(_) => panic!("a network has no lattice"),
        }
    }

    pub fn cells(&self) -> usize {
        match self {
            Self::Cartesian(_, rock) => Lattice(rock.cells).count(),
            Self::Network(network) => network.cells,
        }
    }

    pub fn faces(&self) -> Vec<Ends> {
        match self {
            Self::Cartesian(..) => self.lattice().faces().map(|(_, ends)| ends).collect(),
            Self::Network(network) => network.faces.clone(),
        }
    }

    /// For each volume, the sum over the cells that it overlaps of `value` times their share.
    pub fn to_volumes(&self, value: impl Fn(&Rock, [usize; 3]) -> f64) -> Vec<f64> {
        let Self::Cartesian(scheme, rock) = self else {
            panic!("a network has no geometry");
        };
        let cells = Lattice(rock.cells).points();
        if *scheme == Scheme::TwoPoint {
            return cells.map(|at| value(rock, at)).collect();
        }
        let mut sums = vec![0.0; rock.vertices().count()];
        for at in cells {
            for corner in rock.corners(at) {
                sums[corner] += value(rock, at) / 4.0;
            }
        }
        sums
    }

    pub fn bulk_volumes(&self) -> Vec<f64> {
        self.to_volumes(|rock, at| rock.size(at).iter().product())
    }

    /// Whether each volume holds any permeable rock.
    pub fn active(&self) -> Vec<bool> {
        let Self::Network(network) = self else {
            let open = self.to_volumes(|rock, at| f64::from(rock.is_active(at)));
            return open.iter().map(|&open| open > 0.0).collect();
        };
        let mut active = vec![false; network.cells];
        for (face, ends) in network.faces.iter().enumerate() {
            for (side, &cell) in ends.iter().enumerate() {
                if let Some(cell) = cell {
                    active[cell] |= network.half(face, side) > 0.0;
                }
            }
        }
        active
    }
}
