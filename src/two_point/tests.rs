//! The kernels of the faces against plain loops, on a grid and on the same as a network.

use super::faces::TwoPoint;
use crate::model::Location;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;
use crate::solve::scheme::Scheme;
use crate::testing::{assert_close, inner_faces, models, random};
use std::sync::Arc;

#[test]
fn weights_fluxes_and_inflows() {
    for model in models() {
        let (graph, faces) = (Arc::new(model.graph().unwrap()), inner_faces(&model));
        let (mobility, head) =
            (random(graph.volumes(), 4), random(model.count(Location::Faces), 5));
        let forces = Forces { mobility, head, ..Forces::default() };
        let mut scheme = TwoPoint::new(&Par::serial(), &model, graph.clone()).unwrap();
        scheme.set_faces(&Par::serial(), &forces).unwrap();
        let (par, pressure) = (Par::serial(), random(model.count(Location::Cells), 7));
        let (mut weights, mut flux) = (vec![0.0; forces.head.len()], vec![0.0; forces.head.len()]);
        let (mut inflow, mut norms) = (vec![0.0; pressure.len()], [0.0; 2]);
        let (direction, mut products) = (random(pressure.len(), 11), [0.0; 3]);
        for (face, a, b) in faces {
            let [from, to] = model.resistances(face);
            weights[face] = 1.0 / (from / forces.mobility[a] + to / forces.mobility[b]);
            flux[face] = weights[face] * (pressure[a] - pressure[b] + forces.head[face]);
            (inflow[a], inflow[b]) = (inflow[a] - flux[face], inflow[b] + flux[face]);
            norms = [norms[0] + flux[face].powi(2) / weights[face], norms[1] + flux[face].powi(2)];
            let (weight, drop) = (weights[face], direction[a] - direction[b]);
            let terms = [weight * drop * drop, (weight * drop).powi(2), drop * flux[face]];
            products.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        assert_close(scheme.weights(), &weights, 1e-14);
        let (mut on_cells, mut on_faces) = (vec![1.0; inflow.len()], vec![1.0; flux.len()]);
        let found = scheme.inflow(&par, &pressure, true, &mut on_cells);
        assert_close(&on_cells, &inflow, 1e-14);
        assert_close(&[found.energy / norms[0], found.squares / norms[1]], &[1.0; 2], 1e-12);
        for (first, subdomain) in (0..).step_by(101).zip(on_faces.chunks_mut(101)) {
            scheme.write_flux(&pressure, first, subdomain);
        }
        assert_close(&on_faces, &flux, 1e-14);
        let found = scheme.products(&par, [&direction, &pressure], true);
        assert_close(&[found.flow.energy, found.flow.squares, found.overlap], &products, 1e-12);
        graph.inflow(&par, &flux, &mut on_cells);
        assert_close(&on_cells, &inflow, 1e-14);
    }
}
