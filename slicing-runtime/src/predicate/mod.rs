//! The language of predicates, and its translation into clauses that tokens can decide.

mod clause;
mod condition;
mod custom;
mod formula;
mod general;
mod key;
mod regular;
#[cfg(feature = "nats")]
mod shape;

#[cfg(feature = "nats")]
pub(crate) use clause::Role;
pub(crate) use clause::{Clause, Plan, RoleId, Who};
pub(crate) use condition::{Keyer, Test};
pub use custom::CustomRegular;
pub(crate) use formula::Gauge;
pub use general::{
    Conjunct, Predicate, all, any, any_one, any_two, any_two_by_key, at_least, backlog_above,
    deadlock, global, lost_messages,
};
pub(crate) use key::Key;
pub use regular::{
    Counter, Regular, at, channels_empty, counter, custom, every, in_transit_at_least,
    in_transit_at_most, received_at_least, sent_at_least,
};
