//! The spanning tree, which makes a flux conservative, and the islands that it reveals.

pub mod islands;
pub mod spanning;
pub mod tree;
