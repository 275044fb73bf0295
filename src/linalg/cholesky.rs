//! Multifrontal Cholesky of a brick matrix, on the leading functions of each panel.
//!
//! The halves of every dissection are factored and solved in parallel. Dependent functions are
//! dropped as they are met, and the factor's memory is taken once.

use super::bricks::{Brick, BrickMatrix};
use super::dissection::Dissection;
use super::front::{self, triangle};
use super::graph::NONE;
use super::memory;
use super::parallel::{Par, split};
use super::simd::{self, Quad};
use crate::error::Result;
use bytemuck::Pod;

/// A pivot this small beside its diagonal entry belongs to a dependent function.
const PIVOT_FLOOR: f64 = 1e-15;
/// The share by which the diagonal is raised, so that a pivot lost in rounding spoils no later one.
const SHIFT: f64 = 1e-14;
/// Fronts with fewer bricks of factor beneath them are not worth sharing among threads.
const SHARED_SIZE: usize = 1024;
/// Halves get scratch memory of their own, to run side by side, until each thread has so many.
const PARTS: usize = 2;

pub struct Cholesky {
    root: Front,
    scratch: Vec<Brick>,
}

/// A brick of the matrix, and where its functions go in a front.
struct Entry {
    brick: u32,
    transposed: bool,
    /// The first index in the front, and the number of functions: of the rows, then the columns.
    spans: [(u32, u8); 2],
}

#[derive(Default)]
struct Front {
    /// The unknown of each pivot, as `4 * panel + function`.
    unknowns: Vec<u32>,
    /// The panels that the pivots are coupled to, in the order of elimination.
    boundary: Vec<u32>,
    /// Bricks across the pivots, and across the pivots and the boundary.
    width: usize,
    height: usize,
    entries: Vec<Entry>,
    /// The index in the parent's front of each function on the boundary.
    into_parent: Vec<u32>,
    children: Vec<Front>,
    /// Whether the children run side by side, and the scratch bricks that they need.
    is_shared: bool,
    scratch: usize,
    /// Bricks of factor and products of bricks, in this front and beneath it.
    size: usize,
    work: f64,
    factor: Vec<Brick>,
    values: Vec<Quad>,
}

/// The structure of a factor, whose cost can be read before any memory is spent on it.
pub struct Analysis(Front);

struct Analyser<'a> {
    matrix: &'a BrickMatrix,
    widths: &'a [u8],
    /// Each panel's turn in the elimination, once it is known.
    turn: Vec<u32>,
    /// Each panel's first index in the front at hand.
    index: Vec<u32>,
}

impl Analysis {
    /// Plans the factor of the first `widths[panel]` functions of each panel.
    pub fn new(par: &Par, matrix: &BrickMatrix, widths: &[u8], dissection: &Dissection) -> Self {
        fn number(part: &Dissection, turn: &mut [u32], next: &mut u32) {
            part.halves.iter().for_each(|half| number(half, turn, next));
            for &panel in &part.separator {
                turn[panel as usize] = *next;
                *next += 1;
            }
        }
        let (mut turn, index) = (vec![NONE; widths.len()], vec![0; widths.len()]);
        number(dissection, &mut turn, &mut 0);
        Self(
            Analyser { matrix, widths, turn, index }
                .front(dissection, if par.threads() > 1 { PARTS * par.threads() } else { 1 }),
        )
    }

    /// Multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        64.0 * self.0.work
    }

    pub fn allocate(self) -> Result<Cholesky> {
        fn allocate(front: &mut Front) -> Result<()> {
            front.factor = memory::filled(Brick::ZERO, front.width * front.height)?;
            front.values = memory::filled(Quad::ZERO, front.height)?;
            front.children.iter_mut().try_for_each(allocate)
        }
        let mut root = self.0;
        allocate(&mut root)?;
        Ok(Cholesky { scratch: memory::filled(Brick::ZERO, root.scratch)?, root })
    }
}

impl Analyser<'_> {
    /// Its halves may run as so many `parts`.
    fn front(&mut self, part: &Dissection, parts: usize) -> Front {
        // What no separator parts may be of very different sizes.
        let beneath = if part.separator.is_empty() {
            parts
        } else {
            parts.div_ceil(part.halves.len().max(1))
        };
        let children = part.halves.iter().map(|half| self.front(half, beneath)).collect();
        let mut front = Front { children, ..Front::default() };
        let (matrix, widths) = (self.matrix, self.widths);
        let width = |panel: u32| widths[panel as usize];
        let pivots: Vec<u32> = part.separator.iter().copied().filter(|&k| width(k) > 0).collect();

        let last = part.separator.last().map(|&panel| self.turn[panel as usize]);
        let coupled = pivots.iter().flat_map(|&k| matrix.row(k as usize).map(|(other, _)| other));
        let inherited = front.children.iter().flat_map(|child| child.boundary.iter().copied());
        let is_later = |&k: &u32| width(k) > 0 && Some(self.turn[k as usize]) > last;
        front.boundary = coupled.chain(inherited).filter(is_later).collect();
        front.boundary.sort_unstable_by_key(|&panel| self.turn[panel as usize]);
        front.boundary.dedup();

        let functions = |first: u32, panel: u32| first..first + u32::from(width(panel));
        front.unknowns = pivots.iter().flat_map(|&panel| functions(4 * panel, panel)).collect();
        front.width = self.place(&pivots, 0);
        front.height = self.place(&front.boundary, front.width);
        let span = |panel: u32| (self.index[panel as usize], width(panel));
        for child in &mut front.children {
            let indices = child.boundary.iter().flat_map(|&panel| functions(span(panel).0, panel));
            child.into_parent = indices.collect();
        }
        for &column in &pivots {
            for (row, brick) in matrix.row(column as usize) {
                if width(row) > 0 && self.turn[row as usize] >= self.turn[column as usize] {
                    let spans = [span(row), span(column)];
                    front.entries.push(Entry { brick, transposed: row > column, spans });
                }
            }
        }
        front.count_costs(parts);
        front
    }

    /// Gives the panels their indices from a brick of the front on, and returns the brick after.
    fn place(&mut self, panels: &[u32], brick: usize) -> usize {
        let mut next = 4 * brick as u32;
        for &panel in panels {
            self.index[panel as usize] = next;
            next += u32::from(self.widths[panel as usize]);
        }
        next.div_ceil(4) as usize
    }
}

impl Cholesky {
    pub fn factor(&mut self, par: &Par, matrix: &BrickMatrix) {
        self.root.factor(par, matrix, &mut [], &mut self.scratch);
    }

    /// Adds to `x` the solution for the right-hand side `b`.
    pub fn add_solution(&mut self, par: &Par, b: &[f64], x: &mut [f64]) {
        self.root.forward(par, b);
        self.root.backward(par);
        self.root.add_to(x);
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
        self.is_shared = parts > 1 && self.size >= SHARED_SIZE;
        let beneath = children().map(|child| child.scratch);
        let beneath = if self.is_shared { beneath.sum() } else { beneath.max().unwrap_or(0) };
        self.scratch = beneath + children().map(Self::update_size).sum::<usize>();
    }

    fn factor(
        &mut self,
        par: &Par,
        matrix: &BrickMatrix,
        update: &mut [Brick],
        scratch: &mut [Brick],
    ) {
        let sizes: Vec<usize> = self.children.iter().map(Self::update_size).collect();
        let (updates, scratch) = scratch.split_at_mut(sizes.iter().sum());
        let needs: Vec<usize> = self.children.iter().map(|child| child.scratch).collect();
        let children = self.children.iter_mut().zip(split(updates, sizes.clone()));
        if self.is_shared {
            par.for_each(children.zip(split(scratch, needs)), |((child, update), scratch)| {
                child.factor(&par.nested(), matrix, update, scratch);
            });
        } else {
            children.for_each(|(child, update)| child.factor(par, matrix, update, scratch));
        }
        self.assemble(matrix, update, split(updates, sizes));
        if self.width == 0 {
            return;
        }

        self.values.fill(Quad::ZERO);
        for (index, &unknown) in self.unknowns.iter().enumerate() {
            let diagonal = matrix.diagonal(unknown as usize / 4).diagonal()[unknown as usize % 4];
            self.values[index / 4][index % 4] = PIVOT_FLOOR * diagonal;
            self.factor[index / 4 * (self.width + 1)].0[index % 4][index % 4] += SHIFT * diagonal;
        }
        let width = self.width;
        let (square, boundary) = self.factor.split_at_mut(width * width);
        front::factor_pivots(square, &self.values[..width]);
        let rows = boundary.chunks_exact_mut(width);
        let updates = split(update, 1..=self.height - width);
        let par = if self.is_shared { par } else { &Par::serial() };
        par.for_each(rows, |row| front::factor_boundary_row(row, square));
        par.for_each(updates, |row| front::update_row(row, boundary, width));
    }

    /// Gathers the matrix's own entries and the children's updates.
    fn assemble<'a>(
        &mut self,
        matrix: &BrickMatrix,
        update: &mut [Brick],
        from_children: impl Iterator<Item = &'a mut [Brick]>,
    ) {
        let width = self.width;
        self.factor.fill(Brick::ZERO);
        update.fill(Brick::ZERO);
        for Entry { brick, transposed, spans: [(top, rows), (left, columns)] } in &self.entries {
            let brick = &matrix.bricks()[*brick as usize].0;
            for (j, column) in (*left as usize..).enumerate().take(*columns as usize) {
                for (i, row) in (*top as usize..).enumerate().take(*rows as usize) {
                    let value = if *transposed { brick[i][j] } else { brick[j][i] };
                    self.factor[row / 4 * width + column / 4].0[column % 4][row % 4] = value;
                }
            }
        }
        for (child, bricks) in self.children.iter().zip(from_children) {
            let map = &child.into_parent;
            let on_pivots = map.partition_point(|&index| (index as usize) < 4 * width);
            for (i, &row) in map.iter().enumerate() {
                // In a row of bricks, the entries of one row lie four apart.
                let (row, source) = (row as usize, flat(&bricks[triangle(i / 4)..]));
                let add = |target: &mut [Brick], columns: std::ops::Range<usize>, first: usize| {
                    let (target, source) =
                        (&mut flat_mut(target)[row % 4..], &source[4 * columns.start + i % 4..]);
                    for (&column, source) in map[columns].iter().zip(source.chunks(4)) {
                        target[4 * (column as usize - first)] += source[0];
                    }
                };
                if on_pivots > 0 {
                    add(&mut self.factor[row / 4 * width..], 0..on_pivots.min(i + 1), 0);
                }
                if i >= on_pivots {
                    add(&mut update[triangle(row / 4 - width)..], on_pivots..i + 1, 4 * width);
                }
            }
        }
    }

    fn for_each_child(&mut self, par: &Par, task: impl Fn(&mut Self, &Par, &[Quad]) + Sync) {
        if self.is_shared {
            par.for_each(&mut self.children, |child| task(child, &par.nested(), &self.values));
        } else {
            self.children.iter_mut().for_each(|child| task(child, par, &self.values));
        }
    }

    fn forward(&mut self, par: &Par, b: &[f64]) {
        self.for_each_child(par, |child, par, _| child.forward(par, b));
        let values = flat_mut(&mut self.values);
        values.fill(0.0);
        simd::gather(&self.unknowns, values, |unknown| b[unknown as usize]);
        for child in &self.children {
            let shares = flat(&child.values[child.width..]);
            child
                .into_parent
                .iter()
                .zip(shares)
                .for_each(|(&index, share)| values[index as usize] += share);
        }
        front::forward(&self.factor, self.width, &mut self.values);
    }

    fn backward(&mut self, par: &Par) {
        front::backward(&self.factor, self.width, &mut self.values);
        self.for_each_child(par, |child, par, values| {
            let (known, values) = (flat_mut(&mut child.values[child.width..]), flat(values));
            simd::gather(&child.into_parent, known, |index| values[index as usize]);
            child.backward(par);
        });
    }

    fn add_to(&self, x: &mut [f64]) {
        let values = flat(&self.values);
        self.unknowns.iter().zip(values).for_each(|(&unknown, value)| x[unknown as usize] += value);
        self.children.iter().for_each(|child| child.add_to(x));
    }
}

fn flat(values: &[impl Pod]) -> &[f64] {
    bytemuck::cast_slice(values)
}

fn flat_mut(values: &mut [impl Pod]) -> &mut [f64] {
    bytemuck::cast_slice_mut(values)
}
