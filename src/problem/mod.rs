//! What the host sets, as an operator and a right-hand side.

pub mod adjoint;
pub mod conditions;
pub mod forces;
pub mod regions;
