//! The token protocol, as a pure state machine: no threads, locks, sockets or time.
//!
//! Each lane has a [`Slicer`](lane::Slicer), which holds its history and serves the tokens that
//! visit it. A [`Shard`] hosts the slicers that share a thread. It takes events, [`Command`]s and
//! [`Frame`]s, and yields [`Output`]s. Frames between two shards must arrive once and in order.

#![expect(
    clippy::vec_box,
    reason = "tokens and tours keep their box as they move between frames and lists"
)]

mod collect;
mod directory;
mod frame;
mod gather;
mod home;
mod known;
mod lane;
mod lattice;
mod matcher;
mod outbox;
mod round;
mod search;
mod seek;
mod settle;
mod shard;
mod stretch;
mod task;
mod token;
mod travel;
#[cfg(feature = "nats")]
mod vet;

pub(crate) use frame::{Command, Finding, Frame, Goal, Output, Spec};
pub(crate) use lattice::{Element, Lattice, Walk};
pub(crate) use outbox::Topology;
pub(crate) use round::Intake;
pub(crate) use shard::{Limits, Shard, Usage};
pub(crate) use task::PropertyId;
#[cfg(feature = "nats")]
pub(crate) use vet::Vetter;
