//! Recording: turning what a process does into events, on the application's own threads.
//!
//! A [`Recorder`] divides one process's actions into events and queues them. While the process
//! runs, its recorder sits in a thread-local ([`slot`]), where channels and locks find it without
//! a lock ([`context`]).

mod activity;
mod claim;
pub(crate) mod context;
mod heard;
mod lifetime;
mod loans;
mod monitored;
mod part;
mod probe;
mod process;
mod reading;
mod recorder;
mod scope;
mod slot;
mod stale;
mod stamp;
mod states;
pub(crate) mod update;
mod watched;

pub use claim::Claim;
pub use lifetime::InProcess;
pub(crate) use loans::{Borrower, Loan, Write};
pub use monitored::Monitored;
pub(crate) use monitored::{check, link, observe};
#[allow(unused_imports, reason = "only the adapters call them")]
pub(crate) use monitored::{is_stale, read_back};
pub use part::{Mirror, Part};
pub use probe::Probe;
pub use reading::{Abilities, Reading};
pub(crate) use recorder::{Birth, Handle, Recorder};
pub use scope::Scope;
pub use stamp::Stamp;
pub use watched::{Line, Watched, WatchedMut};
