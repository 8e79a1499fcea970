//! The language of predicates, and its translation into clauses that tokens can decide.

mod clause;
mod condition;
mod formula;
mod general;
mod regular;
#[cfg(feature = "nats")]
mod shape;

pub(crate) use clause::{Clause, Plan, Who};
pub(crate) use condition::{Key, Keyer, Test};
pub(crate) use formula::Gauge;
pub use general::{
    Conjunct, Predicate, all, any, any_one, any_two, any_two_by_key, at_least, backlog_above,
    deadlock, global, lost_messages,
};
pub use regular::{
    Counter, CustomRegular, Regular, at, channels_empty, counter, custom, every,
    in_transit_at_least, in_transit_at_most, received_at_least, sent_at_least,
};
