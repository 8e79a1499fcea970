//! Channels and locks: that they behave as the plain ones do, and the orderings they show.

mod drop_in;
mod select;
