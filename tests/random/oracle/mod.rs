//! What the monitor should find, worked out with plain vector clocks and none of the crate's code.
//!
//! [`Model`] plays a program on paper, by the table in `docs/causality.md`. That gives a [`Plan`]
//! for the real run, and a list of facts from which [`Order`] computes happened-before.

mod cuts;
mod facts;
mod members;
mod model;
mod objects;
mod order;
mod plan;

pub use cuts::Condition;
pub use model::Model;
pub use order::{Bound, Event, Message, Order};
pub use plan::{Action, Answer, Plan};
