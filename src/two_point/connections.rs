//! The faces that conduct between cells of a two-point model, listed by cell.

use crate::linalg::graph::Lists;
use crate::linalg::parallel::Par;
use crate::linalg::vector;
use crate::model::{Location, Model};

pub struct Connections {
    /// For each cell, the other cell and the face.
    pub by_cell: Lists<(u32, u32)>,
    /// Each face's transmissibility over the largest; zero on the boundary.
    pub strength: Vec<f64>,
}

impl Connections {
    pub fn new(par: &Par, model: &Model) -> Self {
        let mut strength = vec![0.0; model.count(Location::Faces)];
        vector::update(par, &mut strength, |face, _| match model.face(face) {
            [Some(_), Some(_)] => model.resistances(face).iter().sum::<f64>().recip().min(f64::MAX),
            _ => 0.0,
        });
        let sides = |face: usize| {
            let [from, to] = model.face(face).map(Option::unwrap_or_default);
            [(from, (to as u32, face as u32)), (to, (from as u32, face as u32))]
        };
        let conducting = || (0..strength.len()).filter(|&face| strength[face] > 0.0);
        let by_cell = Lists::group(model.count(Location::Cells), || conducting().flat_map(sides));
        let largest = vector::largest(par, &strength).max(f64::MIN_POSITIVE);
        vector::update(par, &mut strength, |_, trans| trans / largest);
        Self { by_cell, strength }
    }

    /// A cell's neighbours, with the strength of the face to each.
    pub fn of(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        let faces = self.by_cell.row(cell).iter();
        faces.map(|&(other, face)| (other as usize, self.strength[face as usize]))
    }
}
