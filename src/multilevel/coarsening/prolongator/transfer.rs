//! Between the slots of a piece and the coarse functions.

use super::{Basis, Sheet, UNIT, converted};
use crate::runtime::pack::{self, LANES, Pack, Real};
use crate::runtime::simd::{self, Quad, vectorised};

impl Basis {
    /// The fragments of a piece, panel by panel: its number, the slots, and the sheets for them.
    #[inline(always)]
    fn for_each_panel(
        &self,
        piece: usize,
        mut visit: impl FnMut(usize, &[Pack<u16>], &[Sheet], usize),
    ) {
        for fragment in self.fragments.row(piece) {
            let sheets = &self.values.as_chunks().0[fragment.sheet..][..fragment.sheets()];
            for panel in 0..fragment.panels {
                visit(
                    fragment.panel + panel,
                    &self.slots[fragment.pack..][..fragment.packs()],
                    &sheets[panel..],
                    fragment.panels,
                );
            }
        }
    }

    /// The products of the panels with a vector on one piece.
    #[inline(never)]
    pub fn restrict<T: Real>(&self, piece: usize, values: &[T]) -> Vec<(usize, [f64; 4])> {
        let mut terms = Vec::with_capacity(self.fragments.row(piece).len());
        let found = &mut terms;
        vectorised!(move {
            self.for_each_panel(
                piece,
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

    /// Adds a combination of the functions to a vector on one piece.
    #[inline(never)]
    pub fn prolong<T: Real>(&self, piece: usize, coarse: &[[f64; 4]], values: &mut [T]) {
        vectorised!(move {
            self.for_each_panel(
                piece,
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
