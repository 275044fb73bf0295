//! The connected components of a Laplacian. Given values join nothing.

use super::fragments::FragmentTree;
use crate::error::Result;
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;

#[derive(Default)]
pub struct Components {
    /// Where each run of consecutive nodes in one component ends, and that component.
    runs: Vec<[u32; 2]>,
    pub list: Vec<Component>,
}

#[derive(Clone, Copy, Default)]
pub struct Component {
    /// An end of its strongest edge, or its only node.
    pub centre: u32,
    pub nodes: u32,
    pub volumes: u32,
}

impl Components {
    pub fn new(par: &Par, tree: &FragmentTree, nodes: usize) -> Result<Self> {
        let empty = |&centre: &u32| Component {
            centre: tree.vertices[centre as usize].root,
            ..Component::default()
        };
        let mut list = memory::collect(tree.centres.iter().map(empty))?;
        for (vertex, &component) in tree.vertices.iter().zip(&tree.component_of) {
            list[component as usize].nodes += vertex.volumes.max(1);
            list[component as usize].volumes += vertex.volumes;
        }
        let chunks = par.map(ranges(nodes, CHUNK), |nodes| {
            let mut runs = Vec::new();
            for node in nodes.start as u32..nodes.end as u32 {
                extend(&mut runs, [node + 1, tree.component_of[tree.vertex_of(node) as usize]])?;
            }
            Ok(runs)
        });
        let mut runs = Vec::new();
        for chunk in chunks {
            chunk?.into_iter().try_for_each(|run| extend(&mut runs, run))?;
        }
        runs.shrink_to_fit();
        Ok(Self { runs, list })
    }

    pub fn nodes(&self) -> usize {
        self.runs.last().map_or(0, |&[end, _]| end as usize)
    }

    /// The component of a node.
    #[inline(always)]
    pub fn of(&self, node: usize) -> usize {
        self.runs_from(node)[0][1] as usize
    }

    #[inline(always)]
    fn runs_from(&self, node: usize) -> &[[u32; 2]] {
        &self.runs[self.runs.partition_point(|&[end, _]| end as usize <= node)..]
    }

    /// Cuts some nodes into runs, each with the one component that it lies in.
    #[inline(always)]
    pub fn runs(&self, nodes: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.runs_from(nodes.start).iter().scan(nodes.start, move |first, &[end, component]| {
            let run = std::mem::replace(first, end as usize)..nodes.end.min(end as usize);
            (!run.is_empty()).then_some((component as usize, run))
        })
    }
}

/// Lengthens the last run if it is of the same component, and else adds one.
#[inline(always)]
fn extend(runs: &mut Vec<[u32; 2]>, [end, component]: [u32; 2]) -> Result<()> {
    match runs.last_mut() {
        Some(last) if last[1] == component => last[0] = end,
        _ => memory::push(runs, [end, component])?,
    }
    Ok(())
}
