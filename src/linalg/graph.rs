//! Compressed adjacency lists, and sets that can be joined.

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;

/// Marks a missing index.
pub const NONE: u32 = u32::MAX;

/// An edge, and whether it is followed against its own direction.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Signed(pub u32);

impl Signed {
    pub const NONE: Self = Self(NONE);

    pub fn new(index: usize, is_reversed: bool) -> Self {
        Self(2 * index as u32 + u32::from(is_reversed))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize / 2
    }

    #[inline(always)]
    pub fn is_reversed(self) -> bool {
        self.0 % 2 == 1
    }

    /// A value along the edge as one along the way that it is followed, or back.
    #[inline(always)]
    pub fn orient(self, value: f64) -> f64 {
        f64::from_bits(value.to_bits() ^ (u64::from(self.0) << 63))
    }
}

/// A list of lists in one allocation.
#[derive(Clone)]
pub struct Lists<T> {
    start: Vec<usize>,
    entries: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { start: vec![0], entries: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// From where each row starts, and where the last one ends.
    pub fn of_parts(start: Vec<usize>, entries: Vec<T>) -> Self {
        Self { start, entries }
    }

    pub fn with_capacity(rows: usize, entries: usize) -> Result<Self> {
        let mut start = memory::reserve(rows + 1)?;
        start.push(0);
        Ok(Self { start, entries: memory::reserve(entries)? })
    }

    pub fn len(&self) -> usize {
        self.start.len() - 1
    }

    /// Where a row lies among all entries.
    #[inline(always)]
    pub fn range(&self, row: usize) -> Range<usize> {
        self.start[row]..self.start[row + 1]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.entries[self.range(row)]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        (0..self.len()).map(|row| self.row(row))
    }

    pub fn entries(&self) -> &[T] {
        &self.entries
    }

    pub fn shrink_to_fit(&mut self) {
        self.start.shrink_to_fit();
        self.entries.shrink_to_fit();
    }

    /// With a rule applied to each entry.
    pub fn map(mut self, rule: impl Fn(T) -> T) -> Self
    where
        T: Copy,
    {
        self.entries.iter_mut().for_each(|entry| *entry = rule(*entry));
        self
    }

    /// The same into another type.
    pub fn convert<U>(&self, rule: impl Fn(&T) -> U) -> Result<Lists<U>> {
        let mut entries = memory::reserve(self.entries.len())?;
        entries.extend(self.entries.iter().map(rule));
        Ok(Lists { start: memory::copy(&self.start)?, entries })
    }

    pub fn into_entries(self) -> Vec<T> {
        self.entries
    }

    #[inline(always)]
    pub fn push_slice(&mut self, row: &[T]) -> Result<()>
    where
        T: Copy,
    {
        let length = self.entries.len() + row.len();
        if length > self.entries.capacity() {
            memory::make_room(&mut self.entries, 2 * length)?;
        }
        self.entries.extend_from_slice(row);
        memory::push(&mut self.start, length)
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = T>) -> Result<()> {
        row.into_iter().try_for_each(|entry| memory::push(&mut self.entries, entry))?;
        memory::push(&mut self.start, self.entries.len())
    }
}

impl<T: Copy + Default + Send> Lists<T> {
    /// Groups `(row, entry)` pairs by row, keeping their order. The pairs are read twice.
    pub fn group<I: Iterator<Item = (usize, T)>>(
        rows: usize,
        pairs: impl Fn() -> I,
    ) -> Result<Self> {
        let mut start = memory::filled(0, rows + 2)?;
        pairs().for_each(|(row, _)| start[row + 2] += 1);
        for row in 2..start.len() {
            start[row] += start[row - 1];
        }
        let mut entries = memory::filled(T::default(), start[rows + 1])?;
        pairs().for_each(|(row, entry)| {
            entries[start[row + 1]] = entry;
            start[row + 1] += 1;
        });
        start.pop();
        Ok(Self { start, entries })
    }

    /// Builds rows in parallel: `fill` puts a row's entries into an empty list.
    pub fn build(par: &Par, rows: usize, fill: impl Fn(usize, &mut Vec<T>) + Sync) -> Result<Self> {
        let parts = par.map(ranges(rows, 2048), |rows| {
            let (mut part, mut entries) = (Self::default(), Vec::new());
            for row in rows {
                fill(row, &mut entries);
                part.push(entries.drain(..))?;
            }
            part.entries.shrink_to_fit();
            Ok(part)
        });
        let parts = parts.into_iter().collect::<Result<Vec<Self>>>()?;
        let mut whole = Self::default();
        memory::make_room(&mut whole.start, rows + 1)?;
        memory::make_room(&mut whole.entries, parts.iter().map(|part| part.entries.len()).sum())?;
        for part in parts {
            let offset = whole.entries.len();
            whole.start.extend(part.start[1..].iter().map(|start| start + offset));
            whole.entries.extend(part.entries);
        }
        Ok(whole)
    }
}

/// Disjoint sets, each named by its lowest member.
pub struct DisjointSets(Vec<u32>);

impl DisjointSets {
    pub fn new(size: usize) -> Result<Self> {
        memory::collect(0..size as u32).map(Self)
    }

    #[inline(always)]
    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            let grandparent = self.0[self.0[member as usize] as usize];
            self.0[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// Joins the sets of two members; false if they were one already.
    #[inline(always)]
    pub fn join(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }

    /// Numbers the sets in the order of their lowest members: each member's number, and the count.
    pub fn into_labels(mut self) -> (Vec<u32>, usize) {
        let mut count = 0;
        for member in 0..self.0.len() {
            let parent = self.0[member] as usize;
            self.0[member] = if parent == member { count } else { self.0[parent] };
            count += u32::from(parent == member);
        }
        (self.0, count as usize)
    }
}
