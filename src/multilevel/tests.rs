//! Each kernel against the plain loop that it replaces, on a grid and on the same as a network.

use super::coarsening::basis::Pattern;
use super::coarsening::galerkin::{self, Galerkin};
use super::coarsening::modes::ModeCount;
use super::coarsening::prolongator::Prolongator;
use super::fine::Sweeps;
use super::smoother::layout::Shape;
use super::space::CoarseSpace;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::graph::Lists;
use crate::model::Location;
use crate::options::SpaceOptions;
use crate::runtime::parallel::Par;
use crate::runtime::simd::Real;
use crate::testing::{assert_close, inner_faces, models, random};
use std::sync::Arc;

struct Case {
    aggregates: CoarseSpace,
    weights: Vec<f64>,
    /// Each inner face with its ends.
    faces: Vec<(usize, usize, usize)>,
    robin: Vec<f64>,
}

fn cases() -> [Case; 2] {
    models().map(|model| {
        let (graph, options) = (Arc::new(model.graph().unwrap()), SpaceOptions::parse("").unwrap());
        let weights = random(model.count(Location::Faces), 4);
        let aggregates = CoarseSpace::of_weights(
            &Par::serial(),
            &graph,
            [&weights; 2],
            (&options, ModeCount::Adaptive),
        )
        .unwrap();
        Case { aggregates, weights, faces: inner_faces(&model), robin: random(graph.volumes(), 6) }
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
        let (layout, weights) = (&self.aggregates.layout, &self.weights);
        let (mut pivots, mut later) = (self.robin.clone(), vec![Vec::new(); x.len()]);
        for &(face, a, b) in &self.faces {
            (pivots[a], pivots[b]) = (pivots[a] + weights[face], pivots[b] + weights[face]);
            let [low, high] = [a, b].map(|cell| layout.addresses[cell] as usize);
            if layout.subdomain_of(low) == layout.subdomain_of(high) {
                let (a, b) = if low < high { (a, b) } else { (b, a) };
                later[a].push((b, weights[face]));
            }
        }
        pivots
            .iter_mut()
            .for_each(|pivot| *pivot *= 1.0 + crate::multilevel::smoother::incomplete::SHIFT);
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
        case.weights.iter_mut().for_each(|own| *own = f32::whole((*own as f32).half()).into());
        let (par, layout, b) =
            (Par::serial(), &case.aggregates.layout, random(case.robin.len(), 8));
        assert!(layout.subdomains.len() > 1);
        assert_eq!(matches!(layout.subdomains[0].shape, Shape::Lattice(_)), is_lattice);
        let mut expected = vec![0.0; b.len()];
        for length in [0.7, 1.9] {
            let defect = b.iter().zip(case.times(&expected)).map(|(b, image)| b - image);
            let change = case.precondition(defect.collect());
            expected.iter_mut().zip(change).for_each(|(z, change)| *z += length * change);
        }
        let both = [Sweeps::<f32>::boxed(&par, layout), Sweeps::<f64>::boxed(&par, layout)];
        for (passes, tolerance) in both.into_iter().zip([1e-5, 1e-13]) {
            let (mut passes, mut z) = (passes.unwrap(), vec![0.0; b.len()]);
            passes.load(&par, layout, [&case.weights, &case.robin], 4.0).unwrap();
            passes.begin(&par, layout, &b, 8.0);
            [0.7, 1.9].into_iter().for_each(|length| passes.smooth(&par, layout, length));
            passes.finish(&par, layout, 0.5, &mut z);
            assert_close(&z, &expected, tolerance);
        }
    }
}

#[test]
fn prolongation_restriction_and_the_galerkin_matrix() {
    for case in cases() {
        let (par, CoarseSpace { layout, partition, functions, graph, .. }) =
            (Par::serial(), &case.aggregates);
        let (count, aggregates) = (case.robin.len(), partition.aggregates().zip(functions));
        let mut prolongator =
            Prolongator::new(&par, layout, aggregates, |_| 1.0, (&Lists::default(), |_| true))
                .unwrap();
        prolongator.follow(&par, &random(count, 9));
        let galerkin = Galerkin::new(
            &par,
            graph,
            &prolongator,
            &galerkin::places(&prolongator, count).unwrap(),
        )
        .unwrap();
        let pattern =
            Pattern::new(&prolongator.bases, galerkin.pairs().map(|pair| pair.0)).unwrap();
        let size = 4 * pattern.widths.len();
        // Each value of each function: the function, the cell and the value.
        let mut entries = Vec::new();
        for (aggregate, ((cells, offline), own)) in
            partition.aggregates().zip(functions).zip(&prolongator.bases).enumerate()
        {
            for (place, &cell) in prolongator.members.row(aggregate).iter().enumerate() {
                let values: Vec<f64> = own
                    .numbers()
                    .flat_map(|number| prolongator.block_column(aggregate, number)(place).0)
                    .collect();
                let given = cells.iter().position(|&other| other == cell).unwrap();
                let given = offline.values.iter().skip(given).step_by(cells.len());
                let given: Vec<f64> = [1.0].iter().chain(given).map(|&own| own.into()).collect();
                assert_close(&values[..given.len()], &given, 4e-5);
                entries.extend(
                    (4 * own.first..)
                        .zip(values)
                        .map(|(function, value)| (function, cell as usize, value)),
                );
            }
        }
        let (coarse, mut fine, mut products) =
            (random(size, 10), vec![0.0; count], vec![0.0; size]);
        entries.iter().for_each(|&(function, cell, value)| fine[cell] += value * coarse[function]);
        let image = case.times(&fine);
        entries
            .iter()
            .for_each(|&(function, cell, value)| products[function] += value * image[cell]);

        let (mut passes, mut on_cells) =
            (Sweeps::<f64>::boxed(&par, layout).unwrap(), vec![0.0; count]);
        let mut found = vec![0.0; size];
        passes.begin(&par, layout, &image, 1.0);
        passes.restrict(&par, layout, &prolongator, found.as_chunks_mut().0);
        assert_close(&found, &products, 1e-13);
        passes.prolong(&par, layout, &prolongator, coarse.as_chunks().0);
        passes.finish(&par, layout, 1.0, &mut on_cells);
        assert_close(&on_cells, &fine, 1e-13);
        let mut matrix = BsrMatrix::new(size / 4, pattern.pairs).unwrap();
        galerkin.assemble(&par, &prolongator, [&case.weights, &case.robin], &mut matrix);
        for own in prolongator.bases.iter().filter(|own| own.has_online) {
            let (online, mut values) = (4 * own.first + own.count - 1, vec![0.0; count]);
            entries.iter().filter(|entry| entry.0 == online).for_each(|own| values[own.1] = own.2);
            let energy: f64 = case.times(&values).iter().zip(&values).map(|(a, b)| a * b).sum();
            products[online] += galerkin::ONLINE_SHIFT * energy * coarse[online];
        }
        matrix.defect(&par, &vec![0.0; size], &coarse, &mut found);
        found.iter_mut().for_each(|defect| *defect = -*defect);
        assert_close(&found, &products, 1e-12);
    }
}
