//! Recording: turning what a process does into events, on the application's own threads.
//!
//! A [`Recorder`] divides one process's actions into events and queues them. While the process
//! runs, its recorder sits in a thread-local ([`slot`]), where channels and locks find it without
//! a lock ([`context`]).

mod claim;
pub(crate) mod context;
mod heard;
mod lifetime;
mod loans;
mod monitored;
mod probe;
mod process;
mod recorder;
mod scope;
mod slot;
mod stamp;
mod states;

pub use claim::Claim;
pub use lifetime::InProcess;
pub(crate) use loans::{Fields, Loan};
pub use monitored::Monitored;
#[cfg(all(
    any(feature = "actix", feature = "kameo", feature = "ractor"),
    not(slicing_off)
))]
pub(crate) use monitored::read_back;
pub(crate) use monitored::{record_all, shielded};
pub use probe::Probe;

pub(crate) use recorder::{Birth, Handle, Recorder};
pub use scope::Scope;
pub use stamp::Stamp;
