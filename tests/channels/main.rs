//! Channels and locks: that they behave as the plain ones do, and the orderings they show.

mod counting;
mod drop_in;
mod envelopes;
mod locks;
mod orderings;
mod select;
mod support;
mod threads;
