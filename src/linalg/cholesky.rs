//! Multifrontal Cholesky of a block matrix, on the leading functions of each block row.
//!
//! The halves of every dissection are factored and solved in parallel. Dependent functions are
//! dropped as they are met, and the factor's memory is taken once.

use super::bsr::{Block, BsrMatrix};
use super::dissection::Dissection;
use super::front::{self, triangle};
use super::graph::NONE;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, split};
use crate::runtime::simd::{self, Quad};
use bytemuck::Pod;

/// A pivot this small beside its diagonal entry belongs to a dependent function.
const PIVOT_FLOOR: f64 = 1e-15;
/// The share by which the diagonal is raised, so that a pivot lost in rounding spoils no later one.
const SHIFT: f64 = 1e-14;
/// Fronts with fewer blocks of factor beneath them are not worth sharing among threads.
const SHARED_SIZE: usize = 1024;
/// Halves get scratch memory of their own, to run side by side, until each thread has so many.
const PARTS: usize = 2;

pub struct Cholesky {
    root: Front,
    scratch: Vec<Block>,
    /// Those of all fronts, each after its children's.
    factor: Vec<Block>,
    values: Vec<Quad>,
    /// The unknown of each pivot, and its place among the values.
    places: Vec<[u32; 2]>,
}

/// A block of the matrix, and where its functions go in a front.
struct Entry {
    block: u32,
    transposed: bool,
    /// The first index in the front, and the number of functions: of the rows, then the columns.
    spans: [(u32, u8); 2],
}

#[derive(Default)]
struct Front {
    /// The unknown of each pivot, as `4 * block_row + function`.
    unknowns: Vec<u32>,
    /// The block rows that the pivots are coupled to, in the order of elimination.
    boundary: Vec<u32>,
    /// Blocks across the pivots, and across the pivots and the boundary.
    width: usize,
    height: usize,
    entries: Vec<Entry>,
    /// The index in the parent's front of each function on the boundary.
    into_parent: Vec<u32>,
    children: Vec<Front>,
    /// Whether the children run side by side, and the scratch blocks that they need.
    is_shared: bool,
    scratch: usize,
    /// Blocks of factor, quads of values and products of blocks, in this front and beneath it.
    size: usize,
    quads: usize,
    work: f64,
}

/// The structure of a factor, whose cost can be read before any memory is spent on it.
pub struct Analysis(Front);

struct Analyser<'a> {
    matrix: &'a BsrMatrix,
    widths: &'a [u8],
    /// Each block row's position in the elimination, once it is known.
    position: Vec<u32>,
    /// Each block row's first index in the front at hand.
    index: Vec<u32>,
}

impl Analysis {
    /// Plans the factor of the first `widths[block_row]` functions of each block row.
    pub fn new(par: &Par, matrix: &BsrMatrix, widths: &[u8], dissection: &Dissection) -> Self {
        fn number(part: &Dissection, position: &mut [u32], next: &mut u32) {
            part.parts.iter().for_each(|child| number(child, position, next));
            for &block_row in &part.separator {
                position[block_row as usize] = *next;
                *next += 1;
            }
        }
        let (mut position, index) = (vec![NONE; widths.len()], vec![0; widths.len()]);
        number(dissection, &mut position, &mut 0);
        Self(
            Analyser { matrix, widths, position, index }
                .front(dissection, if par.threads() > 1 { PARTS * par.threads() } else { 1 }),
        )
    }

    /// Multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        64.0 * self.0.work
    }

    pub fn allocate(self) -> Result<Cholesky> {
        fn list(front: &Front, next: &mut u32, places: &mut Vec<[u32; 2]>) -> Result<()> {
            front.children.iter().try_for_each(|child| list(child, next, places))?;
            for (&unknown, place) in front.unknowns.iter().zip(*next..) {
                memory::push(places, [unknown, place])?;
            }
            *next += 4 * front.height as u32;
            Ok(())
        }
        let (root, mut places) = (self.0, Vec::new());
        list(&root, &mut 0, &mut places)?;
        Ok(Cholesky {
            scratch: memory::filled(Block::ZERO, root.scratch)?,
            factor: memory::filled(Block::ZERO, root.size)?,
            values: memory::filled(Quad::ZERO, root.quads)?,
            places,
            root,
        })
    }
}

impl Analyser<'_> {
    /// Its children may run as so many `parts`, of which small components take no share.
    fn front(&mut self, part: &Dissection, parts: usize) -> Front {
        let beneath = parts.div_ceil(part.parts.len().clamp(1, 2));
        let children = part.parts.iter().map(|child| self.front(child, beneath)).collect();
        let mut front = Front { children, ..Front::default() };
        let (matrix, widths) = (self.matrix, self.widths);
        let width = |block_row: u32| widths[block_row as usize];
        let pivots: Vec<u32> = part.separator.iter().copied().filter(|&k| width(k) > 0).collect();

        let last = part.separator.last().map(|&block_row| self.position[block_row as usize]);
        let coupled = pivots.iter().flat_map(|&k| matrix.row(k as usize).map(|(other, _)| other));
        let inherited = front.children.iter().flat_map(|child| child.boundary.iter().copied());
        let is_later = |&k: &u32| width(k) > 0 && Some(self.position[k as usize]) > last;
        front.boundary = coupled.chain(inherited).filter(is_later).collect();
        front.boundary.sort_unstable_by_key(|&block_row| self.position[block_row as usize]);
        front.boundary.dedup();

        let functions = |first: u32, block_row: u32| first..first + u32::from(width(block_row));
        front.unknowns =
            pivots.iter().flat_map(|&block_row| functions(4 * block_row, block_row)).collect();
        front.width = self.place(&pivots, 0);
        front.height = self.place(&front.boundary, front.width);
        let span = |block_row: u32| (self.index[block_row as usize], width(block_row));
        for child in &mut front.children {
            let indices = child
                .boundary
                .iter()
                .flat_map(|&block_row| functions(span(block_row).0, block_row));
            child.into_parent = indices.collect();
        }
        for &column in &pivots {
            for (row, block) in matrix.row(column as usize) {
                if width(row) > 0 && self.position[row as usize] >= self.position[column as usize] {
                    let spans = [span(row), span(column)];
                    front.entries.push(Entry { block, transposed: row > column, spans });
                }
            }
        }
        front.count_costs(parts);
        front
    }

    /// Gives the block rows their indices from a block of the front on, and returns the block after.
    fn place(&mut self, block_rows: &[u32], block: usize) -> usize {
        let mut next = 4 * block as u32;
        for &block_row in block_rows {
            self.index[block_row as usize] = next;
            next += u32::from(self.widths[block_row as usize]);
        }
        next.div_ceil(4) as usize
    }
}

impl Cholesky {
    pub fn factor(&mut self, par: &Par, matrix: &BsrMatrix) {
        self.root.factor(par, matrix, [&mut self.factor, &mut [], &mut self.scratch]);
    }

    /// Adds to `x` the solution for the right-hand side `b`.
    pub fn add_solution(&mut self, par: &Par, b: &[f64], x: &mut [f64]) {
        self.root.forward(par, b, &self.factor, &mut self.values);
        self.root.backward(par, &self.factor, &mut self.values);
        let values = flat(&self.values);
        for &[unknown, place] in &self.places {
            x[unknown as usize] += values[place as usize];
        }
    }
}

impl Front {
    fn update_size(&self) -> usize {
        triangle(self.height - self.width)
    }

    fn count_costs(&mut self, parts: usize) {
        let (pivots, rest) = (self.width as f64, (self.height - self.width) as f64);
        let own_work = pivots * (pivots * pivots / 3.0 + pivots * rest + rest * rest) / 2.0;
        let children = || self.children.iter();
        self.work = own_work + children().map(|child| child.work).sum::<f64>();
        self.size = self.width * self.height + children().map(|child| child.size).sum::<usize>();
        self.quads = self.height + children().map(|child| child.quads).sum::<usize>();
        self.is_shared = parts > 1 && self.size >= SHARED_SIZE;
        let beneath = children().map(|child| child.scratch);
        let beneath = if self.is_shared { beneath.sum() } else { beneath.max().unwrap_or(0) };
        self.scratch = beneath + children().map(Self::update_size).sum::<usize>();
    }

    fn factor(&self, par: &Par, matrix: &BsrMatrix, [factor, update, scratch]: [&mut [Block]; 3]) {
        let (width, each) = (self.width, |size: fn(&Self) -> usize| self.children.iter().map(size));
        let (beneath, factor) = factor.split_at_mut(self.size - width * self.height);
        let (updates, scratch) = scratch.split_at_mut(each(Self::update_size).sum());
        let outputs =
            split(beneath, each(|child| child.size)).zip(split(updates, each(Self::update_size)));
        let children = self.children.iter().zip(outputs);
        if self.is_shared {
            let children = children.zip(split(scratch, each(|child| child.scratch)));
            par.for_each(children, |((child, (factor, update)), scratch)| {
                child.factor(&par.nested(), matrix, [factor, update, scratch]);
            });
        } else {
            for (child, (factor, update)) in children {
                child.factor(par, matrix, [factor, update, scratch]);
            }
        }
        self.assemble(matrix, [factor, update], split(updates, each(Self::update_size)));
        if width == 0 {
            return;
        }

        let mut floors = vec![Quad::ZERO; width];
        for (index, &unknown) in self.unknowns.iter().enumerate() {
            let diagonal = matrix.diagonal(unknown as usize / 4).diagonal()[unknown as usize % 4];
            floors[index / 4][index % 4] = PIVOT_FLOOR * diagonal;
            factor[index / 4 * (width + 1)].0[index % 4][index % 4] += SHIFT * diagonal;
        }
        let (square, boundary) = factor.split_at_mut(width * width);
        front::factor_pivots(square, &floors);
        let rows = boundary.chunks_exact_mut(width);
        let updates = split(update, 1..=self.height - width);
        let par = if self.is_shared { par } else { &Par::serial() };
        par.for_each(rows, |row| front::factor_boundary_row(row, square));
        par.for_each(updates, |row| front::update_row(row, boundary, width));
    }

    /// Gathers the matrix's own entries and the children's updates.
    fn assemble<'a>(
        &self,
        matrix: &BsrMatrix,
        [factor, update]: [&mut [Block]; 2],
        from_children: impl Iterator<Item = &'a mut [Block]>,
    ) {
        let width = self.width;
        factor.fill(Block::ZERO);
        update.fill(Block::ZERO);
        for Entry { block, transposed, spans: [(top, rows), (left, columns)] } in &self.entries {
            let block = &matrix.blocks()[*block as usize].0;
            for (j, column) in (*left as usize..).enumerate().take(*columns as usize) {
                for (i, row) in (*top as usize..).enumerate().take(*rows as usize) {
                    let value = if *transposed { block[i][j] } else { block[j][i] };
                    factor[row / 4 * width + column / 4].0[column % 4][row % 4] = value;
                }
            }
        }
        for (child, blocks) in self.children.iter().zip(from_children) {
            let map = &child.into_parent;
            let on_pivots = map.partition_point(|&index| (index as usize) < 4 * width);
            for (i, &row) in map.iter().enumerate() {
                // In a row of blocks, the entries of one row lie four apart.
                let (row, source) = (row as usize, flat(&blocks[triangle(i / 4)..]));
                let add = |target: &mut [Block], columns: std::ops::Range<usize>, first: usize| {
                    let (target, source) =
                        (&mut flat_mut(target)[row % 4..], &source[4 * columns.start + i % 4..]);
                    for (&column, source) in map[columns].iter().zip(source.chunks(4)) {
                        target[4 * (column as usize - first)] += source[0];
                    }
                };
                if on_pivots > 0 {
                    add(&mut factor[row / 4 * width..], 0..on_pivots.min(i + 1), 0);
                }
                if i >= on_pivots {
                    add(&mut update[triangle(row / 4 - width)..], on_pivots..i + 1, 4 * width);
                }
            }
        }
    }

    /// Visits the children with their parts of the factor and the values.
    fn for_each_child(
        &self,
        par: &Par,
        (mut factor, values): (&[Block], &mut [Quad]),
        task: impl Fn(&Self, &Par, &[Block], &mut [Quad]) + Sync,
    ) {
        let values = split(values, self.children.iter().map(|child| child.quads));
        let children = self.children.iter().zip(values).map(|(child, values)| {
            (child, factor.split_off(..child.size).unwrap_or_default(), values)
        });
        if self.is_shared {
            par.for_each(children, |(child, factor, values)| {
                task(child, &par.nested(), factor, values)
            });
        } else {
            children.for_each(|(child, factor, values)| task(child, par, factor, values));
        }
    }

    /// Its own part of the factor.
    fn local<'a>(&self, factor: &'a [Block]) -> &'a [Block] {
        &factor[self.size - self.width * self.height..]
    }

    /// Where the values on its boundary begin, among its own and those beneath it.
    fn boundary_start(&self) -> usize {
        self.quads - self.height + self.width
    }

    fn forward(&self, par: &Par, b: &[f64], factor: &[Block], values: &mut [Quad]) {
        let (mut beneath, local) = values.split_at_mut(self.quads - self.height);
        self.for_each_child(par, (factor, beneath), |child, par, factor, values| {
            child.forward(par, b, factor, values)
        });
        local.fill(Quad::ZERO);
        let sums = flat_mut(local);
        simd::gather(&self.unknowns, sums, |unknown| b[unknown as usize]);
        for child in &self.children {
            let values = beneath.split_off_mut(..child.quads).unwrap_or_default();
            let shares = child.into_parent.iter().zip(flat(&values[child.boundary_start()..]));
            shares.for_each(|(&index, share)| sums[index as usize] += share);
        }
        front::forward(self.local(factor), self.width, local);
    }

    fn backward(&self, par: &Par, factor: &[Block], values: &mut [Quad]) {
        let (beneath, local) = values.split_at_mut(self.quads - self.height);
        front::backward(self.local(factor), self.width, local);
        let local = flat(local);
        self.for_each_child(par, (factor, beneath), |child, par, factor, values| {
            let known = flat_mut(&mut values[child.boundary_start()..]);
            simd::gather(&child.into_parent, known, |index| local[index as usize]);
            child.backward(par, factor, values);
        });
    }
}

fn flat(values: &[impl Pod]) -> &[f64] {
    bytemuck::cast_slice(values)
}

fn flat_mut(values: &mut [impl Pod]) -> &mut [f64] {
    bytemuck::cast_slice_mut(values)
}
