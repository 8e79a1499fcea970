//! The slicers and coordinators that share a thread.
//!
//! A [`Shard`] takes events, [`Command`]s and [`Frame`]s, and yields [`Output`]s. Frames between
//! two shards must arrive once and in order.

mod dispatch;
mod frame;
mod leader;
mod needs;
mod outbox;
mod properties;
mod reporter;
mod retention;
mod round;
#[cfg(feature = "nats")]
mod vet;

pub(crate) use dispatch::{Limits, Shard, Usage};
pub(crate) use frame::{Command, Frame, Output};
pub(crate) use round::Intake;
#[cfg(feature = "nats")]
pub(crate) use vet::Vetter;
