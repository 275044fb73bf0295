//! What the host sets, turned into links, sources, fixed values and regions.

pub mod circuit;
pub mod drive;
pub mod forces;
pub mod regions;
