//! Making a flux conservative along a spanning tree.

pub mod spanning;
pub mod tree;
