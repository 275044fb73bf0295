//! The functions of the blocks, on a solver's nodes. A block's online function is the last pressure.

use super::blocks::Blocks;
use super::connectivity::{Connectivity, Part, by_nodes};
use crate::iterate::functions::Functions;
use crate::iterate::panels::{self, Subdomain};
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::parallel::{Par, ranges};
use crate::linalg::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The blocks in one piece of parallel work.
pub const BLOCKS: usize = 16;

pub struct Basis {
    /// For each block, its functions on its nodes, and those in rising order.
    pub functions: Vec<Subdomain<f32>>,
    pub members: Lists<u32>,
    /// Each node's block, or `NONE`.
    pub blocks: Vec<u32>,
    /// For each part, the blocks that reach into it, with the span of their members that do.
    fragments: Lists<(u32, [u32; 2])>,
}

impl Basis {
    pub fn new(
        par: &Par,
        space: &Blocks,
        connectivity: &impl Connectivity,
        parts: &[Part],
    ) -> Self {
        let numbering = &space.numbering;
        let sorted = par.map(space.functions.iter().enumerate(), |(block, offline)| {
            let cells = numbering.cells[numbering.block(block)].iter();
            let nodes = cells.map(|&cell| connectivity.node(cell as usize) as u32);
            let mut order: Vec<(u32, usize)> = nodes.zip(0..).collect();
            order.sort_unstable();
            let functions = offline.values.chunks(order.len());
            let values = functions.flat_map(|own| order.iter().map(|&(_, k)| own[k])).collect();
            let functions =
                Subdomain::new(&Functions { values, ..*offline }, order.len(), Some(1.0), 1);
            (functions, order.iter().map(|&(node, _)| node).collect::<Vec<u32>>())
        });
        let (mut functions, nodes): (Vec<_>, Vec<_>) = sorted.into_iter().unzip();
        panels::number(&mut functions);
        let members = Lists::group(nodes.len(), || {
            nodes
                .iter()
                .enumerate()
                .flat_map(|(block, own)| own.iter().map(move |&node| (block, node)))
        });
        let (mut blocks, mut fragments) = (vec![NONE; numbering.cells.len()], Vec::new());
        for (nodes, block) in members.iter().zip(0..) {
            nodes.iter().for_each(|&node| blocks[node as usize] = block);
            let mut first = 0;
            while let Some(&node) = nodes.get(first) {
                let part = parts.partition_point(|part| part.nodes.end <= node as usize);
                let end = nodes.partition_point(|&node| (node as usize) < parts[part].nodes.end);
                fragments.push((part, (block, [first as u32, end as u32])));
                first = end;
            }
        }
        let fragments = Lists::group(parts.len(), || fragments.iter().copied());
        Self { functions, members, blocks, fragments }
    }

    /// A node's block, and its place among the members.
    pub fn place(&self, node: usize) -> Option<(usize, usize)> {
        let block = Some(self.blocks[node]).filter(|&block| block != NONE)? as usize;
        Some((block, self.members.row(block).partition_point(|&other| (other as usize) < node)))
    }

    /// The pieces of parallel work.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        ranges(self.functions.len(), BLOCKS)
    }

    /// Makes each block's last function the pressure on it, less its mean.
    pub fn follow(&mut self, par: &Par, pressure: &[f64]) {
        par.for_each(
            self.groups().zip(self.functions.chunks_mut(BLOCKS)),
            |(blocks, functions)| {
                let mut own_pressure = Vec::new();
                vectorised!(for (block, own) in blocks.zip(functions) {
                    let pressure = gather(pressure, self.members.row(block), &mut own_pressure);
                    let mean = simd::sum(pressure) / pressure.len() as f64;
                    let spread =
                        pressure.iter().fold(0, |top, p| top.max((p - mean).abs().to_bits()));
                    let spread = f64::from_bits(spread);
                    let is_new = spread > 1e-14 * mean.abs()
                        && spread.is_normal()
                        && own.count <= pressure.len();
                    let scale = if is_new { spread.recip() } else { 0.0 };
                    for (value, p) in own.function_mut(own.count - 1).zip(&*pressure) {
                        *value = ((p - mean) * scale) as f32;
                    }
                })
            },
        );
    }

    /// A fragment of a part: its block, the span of the members, and those.
    #[inline(always)]
    fn fragment(&self, part: usize, index: usize) -> Option<(usize, Range<usize>, &[u32])> {
        let &(block, [start, end]) = self.fragments.row(part).get(index)?;
        let (block, span) = (block as usize, start as usize..end as usize);
        Some((block, span.clone(), &self.members.row(block)[span]))
    }

    /// The fragments of a part, each fetched while the one before is in use.
    #[inline(always)]
    fn fragments(&self, part: usize) -> impl Iterator<Item = (usize, Range<usize>, &[u32])> {
        (0..).map_while(move |index| {
            if let Some((block, span, nodes)) = self.fragment(part, index + 1) {
                simd::prefetch(nodes);
                self.functions[block].prefetch(span);
            }
            self.fragment(part, index)
        })
    }

    /// Sets the sum of the values on each block.
    pub fn sum(&self, par: &Par, parts: &[Part], values: &[f64], sums: &mut [f64]) {
        let terms = par.map(0..parts.len(), |part| {
            simd::prefetch(&values[parts[part].nodes.clone()]);
            let sum = |nodes: &[u32]| nodes.iter().map(|&node| values[node as usize]).sum();
            self.fragments(part)
                .map(|(block, _, nodes)| (block, sum(nodes)))
                .collect::<Vec<(_, f64)>>()
        });
        sums.fill(0.0);
        terms.into_iter().flatten().for_each(|(block, term)| sums[block] += term);
    }

    pub fn restrict(&self, par: &Par, parts: &[Part], values: &[f64], coarse: &mut [[f64; 4]]) {
        let terms = par.map(0..parts.len(), |part| {
            simd::prefetch(&values[parts[part].nodes.clone()]);
            let mut terms = Vec::with_capacity(self.fragments.row(part).len());
            vectorised!(for (block, span, nodes) in self.fragments(part) {
                for (number, panel) in self.functions[block].panels() {
                    let mut sum = Quad::ZERO;
                    for (&functions, &node) in panel[span.clone()].iter().zip(nodes) {
                        sum += Quad::from(functions) * values[node as usize];
                    }
                    terms.push((number, sum.0));
                }
            });
            terms
        });
        coarse.fill([0.0; 4]);
        for (number, term) in terms.into_iter().flatten() {
            coarse[number] = (Quad(coarse[number]) + Quad(term)).0;
        }
    }

    pub fn prolong(&self, par: &Par, parts: &[Part], coarse: &[[f64; 4]], values: &mut [f64]) {
        par.for_each(by_nodes(parts, values).enumerate(), |(part, values)| {
            simd::prefetch(values);
            let (first, mut changes) = (parts[part].nodes.start, Vec::new());
            vectorised!(for (block, span, nodes) in self.fragments(part) {
                changes.clear();
                changes.resize(nodes.len(), 0.0);
                for (number, panel) in self.functions[block].panels() {
                    panels::add_combination(&panel[span.clone()], coarse[number], &mut changes);
                }
                for (&node, change) in nodes.iter().zip(&changes) {
                    values[node as usize - first] += change;
                }
            })
        });
    }
}

/// The values at some nodes.
#[inline(always)]
pub fn gather<'a>(values: &[f64], nodes: &[u32], list: &'a mut Vec<f64>) -> &'a mut [f64] {
    list.clear();
    list.extend(nodes.iter().map(|&node| values[node as usize]));
    list
}
