//! The coarse solves against a product by plain loops.

use super::{Accuracy, Coarse, Pattern};
use crate::linalg::bsr::ROWS;
use crate::multilevel::params::EXACT;
use crate::runtime::parallel::Par;

/// Block rows in a ring with chords, over several chunks of work, with 1 to 3 essential functions.
#[test]
fn the_factor_and_the_iteration_solve_the_system() {
    let (par, size) = (Par::serial(), 2 * ROWS + 7);
    let mut random = fastrand::Rng::with_seed(1);
    let pairs = (0..size).flat_map(|row| [1, 9].map(|step| [row, (row + step) % size]));
    let pairs: Vec<_> = pairs.map(|[a, b]| [a.min(b), a.max(b)]).collect();
    let expected: Vec<f64> = (0..4 * size).map(|_| random.f64() - 0.5).collect();
    let essential = |block_row: usize| 1 + block_row % 3;
    for (budget, iterates) in [(f64::MAX, false), (0.0, true)] {
        let pattern = Pattern {
            widths: vec![4; size],
            essential: (0..size).map(|block_row| essential(block_row) as u8).collect(),
            has_constant: vec![false; size],
            pairs: pairs.iter().map(|pair| pair.map(|block_row| block_row as u32)).collect(),
            axes: Vec::new(),
        };
        let mut coarse = Coarse::with_budget(pattern, budget).unwrap();
        let mut strip = coarse.matrix.whole();
        let mut add = |row: usize, column: usize, value: f64| {
            coarse.rhs[row] += value * expected[column];
            if row / 4 <= column / 4 {
                strip.block(row / 4, column / 4).0[column % 4][row % 4] += value;
            }
        };
        // As in a space, only essential functions may have little energy.
        for unknown in 0..4 * size {
            add(unknown, unknown, if unknown % 4 < essential(unknown / 4) { 0.01 } else { 1.0 });
        }
        for &[a, b] in &pairs {
            for (i, j) in (0..16).map(|entry| (4 * a + entry / 4, 4 * b + entry % 4)) {
                let weight = random.f64();
                for (row, column, sign) in [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)] {
                    add(row, column, sign * weight);
                }
            }
        }
        coarse.factor(&par, true).unwrap();
        assert_eq!(matches!(coarse.plan, Some((_, Some(_)))), iterates);
        coarse.solve(&par, Accuracy::Relative(EXACT)).unwrap();
        for (found, expected) in coarse.solution.iter().zip(&expected) {
            assert!(
                (found - expected).abs() < 1e-6,
                "with a budget of {budget:e}, {found} for {expected}"
            );
        }
    }
}
