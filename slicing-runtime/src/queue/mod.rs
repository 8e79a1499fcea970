//! The queues that carry events from the application's threads to the slicers.
//!
//! A queue belongs to a thread, not to a process, so a process takes no memory here and a slicer
//! thread has few queues to read. Whoever records borrows a [`Writer`] from its thread. When a
//! lane moves to another queue, its first record there says where its previous one lies, and the
//! [`Intake`] reads the queues in an order that respects those.

mod intake;
mod pace;
mod pool;
mod reader;
mod record;
mod ring;
mod states;
mod writer;

pub(crate) use intake::Intake;
pub use pace::WhenBehind;
pub(crate) use pace::{Policy, Slicers, is_slicer_thread, mark_slicer_thread};
pub(crate) use pool::Queues;
pub(crate) use reader::Histories;
pub(crate) use record::{Heading, Phase, Position, Record, Status, Step};
pub(crate) use states::{Amendment, Payload};
pub(crate) use writer::Writer;
