//! Between the slots of a subdomain and the coarse functions.

use super::{Prolongator, Sheet, UNIT, converted};
use crate::runtime::pack::{self, LANES, Pack, Real};
use crate::runtime::simd::{self, Quad, vectorised};

impl Prolongator {
    /// The fragments of a subdomain, block column by block column: its number, the slots, and the sheets for them.
    #[inline(always)]
    fn for_each_block_column(
        &self,
        subdomain: usize,
        mut visit: impl FnMut(usize, &[Pack<u16>], &[Sheet], usize),
    ) {
        for fragment in self.fragments.row(subdomain) {
            let sheets = &self.values.as_chunks().0[fragment.sheet..][..fragment.sheets()];
            for block_column in 0..fragment.block_columns {
                visit(
                    fragment.block_column + block_column,
                    &self.slots[fragment.pack..][..fragment.packs()],
                    &sheets[block_column..],
                    fragment.block_columns,
                );
            }
        }
    }

    /// The products of the block columns with a vector on one subdomain.
    #[inline(never)]
    pub fn restrict<T: Real>(&self, subdomain: usize, values: &[T]) -> Vec<(usize, [f64; 4])> {
        let mut terms = Vec::with_capacity(self.fragments.row(subdomain).len());
        let found = &mut terms;
        vectorised!(move {
            self.for_each_block_column(
                subdomain,
                #[inline(always)]
                |number, slots, sheets, stride| {
                    let mut sums = [pack::zero::<T>(); 4];
                    for (index, slots) in slots.iter().enumerate() {
                        let local = simd::pick(slots, |slot| values[usize::from(slot)]);
                        for (sum, function) in sums.iter_mut().zip(&sheets[index * stride]) {
                            *sum = pack::add(*sum, pack::mul(converted(function), local));
                        }
                    }
                    let sums = Quad(simd::pick(&std::hint::black_box(sums), pack::total));
                    found.push((number, (sums * f64::from(UNIT)).0));
                },
            )
        });
        terms
    }

    /// Adds a combination of the functions to a vector on one subdomain.
    #[inline(never)]
    pub fn prolong<T: Real>(&self, subdomain: usize, coarse: &[[f64; 4]], values: &mut [T]) {
        vectorised!(move {
            self.for_each_block_column(
                subdomain,
                #[inline(always)]
                |number, slots, sheets, stride| {
                    let factors = simd::pick(&coarse[number], |factor| {
                        [T::of(factor * f64::from(UNIT)); LANES]
                    });
                    for (index, &slots) in slots.iter().enumerate() {
                        let mut change = pack::zero();
                        for (&factor, function) in factors.iter().zip(&sheets[index * stride]) {
                            change = pack::add(change, pack::mul(factor, converted(function)));
                        }
                        for (slot, change) in slots.into_iter().zip(std::hint::black_box(change)) {
                            values[usize::from(slot)] = values[usize::from(slot)] + change;
                        }
                    }
                },
            )
        })
    }
}
