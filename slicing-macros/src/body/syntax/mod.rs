//! Questions about the user's code that need no state.

pub mod names;
pub mod scan;
pub mod signature;
pub mod tree;
