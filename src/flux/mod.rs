//! Making a flux conservative. The nodal scheme first corrects it locally, by patches or by
//! elements; both schemes end with the tree.

pub mod dual;
pub mod element;
pub mod patch;
pub mod spanning;
pub mod tree;
