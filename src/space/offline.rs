//! The offline functions of either scheme.

use crate::error::Result;
use crate::model::{Graph, Model};
use crate::multilevel::space::CoarseSpace;
use crate::nodal::neighbourhoods::Neighbourhoods;
use crate::runtime::parallel::Par;
use crate::two_point::faces::rock_weights;
use std::sync::Arc;

#[derive(Clone)]
pub enum Offline {
    TwoPoint(Arc<CoarseSpace>),
    Nodal(Arc<Neighbourhoods>),
}

/// The graph of a two-point model, and its weights at mobility 1.
pub fn rock(par: &Par, model: &Model) -> Result<(Arc<Graph>, Vec<f64>)> {
    Ok((Arc::new(model.graph()?), rock_weights(par, model)?))
}
