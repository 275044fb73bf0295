//! The connected components of a Laplacian. Given values join nothing.

use crate::error::Result;
use crate::runtime::memory;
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
    pub fn new(of_node: &[u32], centres: &[u32], volumes: usize) -> Result<Self> {
        let empty = |&centre: &u32| Component { centre, ..Component::default() };
        let mut list = memory::collect(centres.iter().map(empty))?;
        for (node, &component) in of_node.iter().enumerate() {
            list[component as usize].nodes += 1;
            list[component as usize].volumes += u32::from(node < volumes);
        }
        let mut end = 0;
        let runs = memory::collect(of_node.chunk_by(|a, b| a == b).map(|run| {
            end += run.len() as u32;
            [end, run[0]]
        }))?;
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
