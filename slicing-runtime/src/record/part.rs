//! Copies of the elements that a borrow has written to.

use std::any::Any;

/// A copy of an element of a collection, made when it was written to.
pub struct Part {
    pub(crate) address: usize,
    pub(crate) value: Box<dyn Any + Send>,
}

/// Sets the element of a copy that corresponds to the one of the original at the part's address.
/// Says whether there is one.
pub type Mirror<T> = Option<fn(&T, &mut T, &Part) -> bool>;
