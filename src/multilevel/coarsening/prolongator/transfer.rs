//! Between the slots of a subdomain and the coarse functions.

use super::{Prolongator, Sheet, UNIT, converted};
use crate::runtime::simd::{self, LANES, Pack, Real, Simd, vectorised};

impl Prolongator {
    /// The fragments of a subdomain, block column by block column: its number, the slots, and the sheets for them.
    #[inline(always)]
    fn for_each_block_column(
        &self,
        subdomain: usize,
        mut visit: impl FnMut(usize, &[[u16; LANES]], &[Sheet], usize),
    ) {
        for fragment in self.fragments.row(subdomain) {
            let sheets = &self.values[fragment.sheet..][..fragment.sheets()];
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
                    let mut sums = [Pack::<T>::ZERO; 4];
                    for (index, slots) in slots.iter().enumerate() {
                        let local = Simd::from_each(slots, |slot| values[usize::from(slot)]);
                        for (sum, function) in sums.iter_mut().zip(&sheets[index * stride]) {
                            *sum += converted(function) * local;
                        }
                    }
                    let sums = Simd::from_each(&std::hint::black_box(sums), Pack::sum);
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
                        Pack::splat(T::of(factor * f64::from(UNIT)))
                    });
                    for (index, &slots) in slots.iter().enumerate() {
                        let mut change = Pack::ZERO;
                        for (&factor, function) in factors.iter().zip(&sheets[index * stride]) {
                            change += factor * converted(function);
                        }
                        for (slot, change) in slots.into_iter().zip(std::hint::black_box(change.0)) {
                            values[usize::from(slot)] = values[usize::from(slot)] + change;
                        }
                    }
                },
            )
        })
    }
}
