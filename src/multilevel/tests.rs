//! Each kernel against the plain loop that it replaces, on a grid and on the same as a network.

use super::coarsening::selection::ModeCount;
use super::fine::{self, Precision};
use super::params::{ONLINE_SHIFT, PIVOT_SHIFT};
use super::smoother::layout::Shape;
use super::space::CoarseSpace;
use super::{Hierarchy, Input, Usage};
use crate::model::Location;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::options::SpaceOptions;
use crate::runtime::parallel::Par;
use crate::runtime::simd::Real;
use crate::testing::{assert_close, inner_faces, models, random};
use std::sync::Arc;

struct Case {
    space: Arc<CoarseSpace>,
    weights: Vec<f64>,
    /// Each inner face with its ends.
    faces: Vec<(usize, usize, usize)>,
    robin: Vec<f64>,
}

fn cases() -> [Case; 2] {
    models().map(|model| {
        let (graph, options) = (Arc::new(model.graph().unwrap()), SpaceOptions::parse("").unwrap());
        let (mut weights, values) =
            (vec![0.0; model.count(Location::Faces)], random(model.count(Location::Faces), 4));
        inner_faces(&model).iter().for_each(|face| weights[face.0] = values[face.0]);
        let space = CoarseSpace::of_weights(
            &Par::serial(),
            &graph,
            [&weights; 2],
            (&options, ModeCount::Adaptive),
        )
        .unwrap();
        Case {
            space: space.into(),
            weights,
            faces: inner_faces(&model),
            robin: random(graph.volumes(), 6),
        }
    })
}

impl Case {
    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut image: Vec<_> = x.iter().zip(&self.robin).map(|(x, robin)| x * robin).collect();
        for &(face, a, b) in &self.faces {
            let flux = self.weights[face] * (x[a] - x[b]);
            (image[a], image[b]) = (image[a] + flux, image[b] - flux);
        }
        image
    }

    /// Incomplete Cholesky in the order of the addresses, without the interface faces.
    fn precondition(&self, mut x: Vec<f64>) -> Vec<f64> {
        let (layout, weights) = (&self.space.layout.subdomains, &self.weights);
        let (mut pivots, mut later) = (self.robin.clone(), vec![Vec::new(); x.len()]);
        for &(face, a, b) in &self.faces {
            (pivots[a], pivots[b]) = (pivots[a] + weights[face], pivots[b] + weights[face]);
            let [low, high] = [a, b].map(|cell| layout.addresses[cell] as usize);
            if layout.locate(a).0 == layout.locate(b).0 {
                let (a, b) = if low < high { (a, b) } else { (b, a) };
                later[a].push((b, weights[face]));
            }
        }
        pivots.iter_mut().for_each(|pivot| *pivot *= 1.0 + PIVOT_SHIFT);
        let mut order: Vec<_> = (0..x.len()).collect();
        order.sort_by_key(|&cell| layout.addresses[cell]);
        for &cell in &order {
            x[cell] /= pivots[cell];
            for &(other, weight) in &later[cell] {
                pivots[other] -= weight * weight / pivots[cell];
                x[other] += weight * x[cell];
            }
        }
        for &cell in order.iter().rev() {
            x[cell] += later[cell].iter().map(|&(other, weight)| weight * x[other]).sum::<f64>()
                / pivots[cell];
        }
        x
    }
}

#[test]
fn sweeps_on_a_lattice_and_on_tiles() {
    for (mut case, is_lattice) in cases().into_iter().zip([true, false]) {
        // Weights that lose nothing at half their length.
        case.weights
            .iter_mut()
            .for_each(|weight| *weight = f32::whole((*weight as f32).half()).into());
        let (par, layout, b) = (Par::serial(), &case.space.layout, random(case.robin.len(), 8));
        assert!(layout.patterns.len() > 1);
        assert_eq!(matches!(layout.patterns[0].shape, Shape::Lattice(_)), is_lattice);
        let mut expected = vec![0.0; b.len()];
        for omega in [0.7, 1.9] {
            let defect = b.iter().zip(case.times(&expected)).map(|(b, image)| b - image);
            let change = case.precondition(defect.collect());
            expected.iter_mut().zip(change).for_each(|(z, change)| *z += omega * change);
        }
        for (precision, tolerance) in [(Precision::Single, 1e-5), (Precision::Double, 1e-13)] {
            let (mut level, mut z) =
                (fine::new(&par, layout.clone(), precision).unwrap(), vec![0.0; b.len()]);
            level.load(&par, [&case.weights, &case.robin], 4.0).unwrap();
            level.begin(&par, &b, 8.0);
            [0.7, 1.9].into_iter().for_each(|omega| level.sweep(&par, omega));
            level.finish(&par, 0.5, &mut z);
            assert_close(&z, &expected, tolerance);
        }
    }
}

impl Case {
    fn update(&self, hierarchy: &mut Hierarchy, connectivity: &mut Connectivity, usage: Usage) {
        let (par, pressure) = (Par::serial(), &random(self.robin.len(), 9));
        let faces = Faces { graph: &self.space.graph, weights: &self.weights };
        let laplacian = Laplacian {
            nodes: self.robin.len(),
            faces,
            links: &[],
            diagonal: &self.robin,
            dirichlet: &[],
        };
        connectivity.update(&par, &laplacian).unwrap();
        hierarchy
            .update(&par, &Input { laplacian, connectivity, is_driven: &|_| true, pressure }, usage)
            .unwrap();
    }

    /// Prolongation, restriction and the Galerkin matrix, against the entries of the prolongator.
    fn check_products(&self, hierarchy: &Hierarchy) {
        let (par, count) = (Par::serial(), self.robin.len());
        let (prolongator, matrix) = (
            &hierarchy.transfer.as_ref().unwrap().prolongator,
            &hierarchy.coarse.as_ref().unwrap().matrix,
        );
        // The function, the cell and the value.
        let mut entries = Vec::new();
        for support in &prolongator.supports {
            for ((place, cell), column) in
                support.places().flat_map(|at| support.columns().map(move |column| (at, column)))
            {
                let values = support.functions(column)(place.into()).0;
                entries.extend(
                    (4 * column..)
                        .zip(values)
                        .map(|(function, value)| (function, cell as usize, value)),
                );
            }
        }
        let size = 4 * matrix.len();
        let (coarse, mut on_cells, mut products) =
            (random(size, 10), vec![0.0; count], vec![0.0; size]);
        entries
            .iter()
            .for_each(|&(function, cell, value)| on_cells[cell] += value * coarse[function]);
        let image = self.times(&on_cells);
        entries
            .iter()
            .for_each(|&(function, cell, value)| products[function] += value * image[cell]);

        let mut level = fine::new(&par, self.space.layout.clone(), Precision::Double).unwrap();
        let (mut found, mut prolonged) = (vec![0.0; size], vec![0.0; count]);
        level.begin(&par, &image, 1.0);
        level.restrict(&par, prolongator, found.as_chunks_mut().0).unwrap();
        assert_close(&found, &products, 1e-13);
        level.prolong(&par, prolongator, coarse.as_chunks().0).unwrap();
        level.finish(&par, 1.0, &mut prolonged);
        assert_close(&prolonged, &on_cells, 1e-13);
        for support in prolongator.supports.iter().filter(|support| support.has_online) {
            let (online, mut values) = (4 * support.first + support.count - 1, vec![0.0; count]);
            entries
                .iter()
                .filter(|entry| entry.0 == online)
                .for_each(|entry| values[entry.1] = entry.2);
            let energy: f64 = self.times(&values).iter().zip(&values).map(|(a, b)| a * b).sum();
            products[online] += ONLINE_SHIFT * energy * coarse[online];
        }
        matrix.defect(&par, &vec![0.0; size], &coarse, &mut found);
        found.iter_mut().for_each(|defect| *defect = -*defect);
        assert_close(&found, &products, 1e-12);
    }
}

/// Also after a local change, which must leave the modes elsewhere as they are.
#[test]
fn prolongation_restriction_and_the_galerkin_matrix() {
    for mut case in cases() {
        let (mut hierarchy, mut connectivity) =
            (Hierarchy::new(case.space.clone()).unwrap(), case.space.connectivity(false));
        case.update(&mut hierarchy, &mut connectivity, Usage::Exact);
        case.check_products(&hierarchy);

        case.faces
            .iter()
            .filter(|face| face.1 == 1000 || face.2 == 1000)
            .for_each(|face| case.weights[face.0] = 0.0);
        case.update(&mut hierarchy, &mut connectivity, Usage::Exact);
        case.check_products(&hierarchy);
        assert_eq!(hierarchy.aggregates().count(), case.space.len() + 1);
        let is_kept =
            |functions| case.space.functions.iter().any(|old| std::ptr::eq(old, functions));
        assert!((2..=8).contains(&hierarchy.aggregates().filter(|part| !is_kept(part.1)).count()));
    }
}

#[test]
fn the_coarse_matrix_follows_any_one_face() {
    let [mut case, _] = cases();
    let (mut hierarchy, mut connectivity) =
        (Hierarchy::new(case.space.clone()).unwrap(), case.space.connectivity(false));
    for (factor, is_kept) in [(1.0, false), (0.7, true), (0.5, false), (8.0, true), (4.0, false)] {
        case.weights[case.faces[77].0] *= factor;
        case.update(&mut hierarchy, &mut connectivity, Usage::Preconditioner);
        assert_eq!(hierarchy.is_lagged, is_kept, "after a factor of {factor}");
    }
    assert!(hierarchy.view().starts_with("level 0: 2639 cells in "), "{}", hierarchy.view());
}
