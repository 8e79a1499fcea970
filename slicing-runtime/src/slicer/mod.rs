//! The slicers, as a pure state machine: no threads, locks, sockets or time.
//!
//! Each stage uses only those above it:
//!
//! - [`protocol`]: the paper's tokens, which decide one regular predicate.
//! - [`detection`]: a coordinator for each property, which reduces quantifiers, alternatives and
//!   residuals to regular predicates, and turns their cuts into witnesses.
//! - [`shard`]: hosts the slicers and coordinators that share a thread, agrees with the other
//!   shards on rounds, and forgets old events.

#![expect(
    clippy::vec_box,
    reason = "tokens and tours keep their box as they move between frames and lists"
)]

mod detection;
mod protocol;
mod shard;

pub(crate) use detection::{Finding, Query, Spec};
pub(crate) use protocol::{JoinIrreducible, Lattice, PropertyId, Topology, Walk};
#[cfg(feature = "nats")]
pub(crate) use shard::Vetter;
pub(crate) use shard::{Command, Frame, Intake, Limits, Output, Shard, Usage};
