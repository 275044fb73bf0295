//! What the unit tests share.

use crate::model::Model;

/// Repeatable values from 0.1 to 1.1.
pub fn random(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| 0.1 + rng.f64()).collect()
}

/// A grid of rough rock, and a network with the same faces.
pub fn models() -> [Model; 2] {
    let (cells, count) = ([29, 13, 7], 29 * 13 * 7);
    let grid = Model::cartesian(cells, &random(49, 1), &random(3 * count, 2), "").unwrap();
    let ends: Vec<_> = grid.faces().collect();
    [grid, Model::network(count, &ends, &random(2 * ends.len(), 3), "").unwrap()]
}

/// Each inner face with its ends.
pub fn inner_faces(model: &Model) -> Vec<(usize, usize, usize)> {
    model.faces().enumerate().filter_map(|(face, [a, b])| Some((face, a?, b?))).collect()
}

#[track_caller]
pub fn assert_close(values: &[f64], expected: &[f64], tolerance: f64) {
    let largest = expected.iter().fold(0.0, |top, value| value.abs().max(top));
    assert_eq!(values.len(), expected.len());
    for (k, (value, expected)) in values.iter().zip(expected).enumerate() {
        assert!((value - expected).abs() <= tolerance * largest, "{k}: {value} for {expected}");
    }
}
