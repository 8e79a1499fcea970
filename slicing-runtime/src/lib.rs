#![doc = include_str!("tutorial.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![warn(missing_docs)]

#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private;
#[cfg(any(feature = "actix", feature = "kameo", feature = "ractor"))]
mod actors;
#[cfg_attr(slicing_off, allow(dead_code))]
mod causality;
#[cfg(not(slicing_off))]
pub mod channel;
#[cfg_attr(slicing_off, allow(dead_code, unused_imports))]
mod checks;
#[cfg(feature = "nats")]
pub mod cluster;
mod error;
#[cfg(not(slicing_off))]
mod mailbox;
mod model;
mod monitor;
#[cfg(not(slicing_off))]
pub mod mpsc;
mod predicate;
mod queue;
#[cfg_attr(slicing_off, allow(dead_code))]
mod record;
mod report;
#[cfg(test)]
mod simulation;
mod slicer;
pub mod sync;
pub mod thread;
#[cfg(feature = "tokio")]
pub mod tokio;
#[cfg(all(feature = "tokio-stream", not(slicing_off)))]
pub mod tokio_stream;
#[cfg(all(feature = "tokio-util", not(slicing_off)))]
pub mod tokio_util;
#[cfg(feature = "trace")]
pub mod trace;

#[cfg(all(feature = "tokio-stream", slicing_off))]
pub use ::tokio_stream;
#[cfg(all(feature = "tokio-util", slicing_off))]
pub use ::tokio_util;
#[cfg(slicing_off)]
pub use {crossbeam_channel as channel, std::sync::mpsc};

#[cfg(feature = "actix")]
pub use actors::actix;
#[cfg(feature = "kameo")]
pub use actors::kameo;
#[cfg(feature = "ractor")]
pub use actors::ractor;
pub use error::Error;
pub use model::{Cut, Gap, Local, Site, State};
pub use monitor::{Builder, Counters, Cuts, Monitor, Process, Property, Slice};
pub use predicate::{
    Conjunct, Counter, CustomRegular, Predicate, Regular, all, any, any_one, any_two,
    any_two_by_key, at, at_least, backlog_above, channels_empty, counter, custom, deadlock, every,
    global, in_transit_at_least, in_transit_at_most, lost_messages, received_at_least,
    sent_at_least,
};
pub use queue::WhenBehind;
pub use record::{Monitored, Probe, Stamp, Watched, WatchedMut};
pub use report::{Coverage, Outcome, Report, Verdict, Violation};

pub use slicing_macros::State;
/// Makes a struct an actor, or records what the functions on an actor do.
///
/// ```
/// use slicing_runtime::{Monitor, Probe, Verdict, at, monitored};
///
/// #[monitored]
/// #[derive(Default)]
/// struct Door {
///     probe: Probe,
///     #[watch]
///     is_open: bool,
/// }
///
/// #[monitored]
/// impl Door {
///     fn swing(&mut self) {
///         self.is_open = true;
///         self.is_open = false;
///     }
/// }
///
/// let (monitor, mut door) = (Monitor::new(), Door::default());
/// monitor.never("open", at("door", |door: &DoorState| door.is_open));
/// monitor.attach("door", &mut door).unwrap();
/// door.swing();
/// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
/// ```
///
/// Where an invariant holds only between an actor's turns, `atomic` makes a turn one event:
///
/// ```
/// # use slicing_runtime::{Monitor, Probe, at, monitored};
/// #[monitored]
/// #[derive(Default)]
/// struct Node {
///     probe: Probe,
///     #[watch]
///     leads: bool,
///     #[watch]
///     term: u64,
/// }
///
/// #[monitored(atomic)]
/// impl Node {
///     fn win(&mut self) {
///         self.leads = true;
///         self.term += 1;
///     }
///
///     #[monitored(skip)]
///     fn term(&self) -> u64 {
///         self.term
///     }
/// }
///
/// let (monitor, mut node) = (Monitor::new(), Node::default());
/// monitor.never("leads in term 0", at("a", |n: &NodeState| n.leads && n.term == 0));
/// monitor.attach("a", &mut node).unwrap();
/// node.win();
/// assert_eq!(node.term(), 1);
/// monitor.finish().assert_ok();
/// ```
///
#[cfg(not(slicing_off))]
pub use slicing_macros::monitored;
#[cfg(slicing_off)]
pub use slicing_macros::monitored_off as monitored;
