//! The recording path: what runs on the application's own threads.
//!
//! A [`Recorder`] keeps one process's clock and queues its events. While the process runs, its
//! recorder sits in a thread-local ([`slot`]), where channels find it without a lock ([`context`]).

mod ambient;
mod beacon;
mod checks;
mod claim;
pub(crate) mod context;
pub(crate) mod driver;
mod journal;
mod lifetime;
mod monitored;
mod pace;
mod past;
mod probe;
mod process;
mod queue;
mod recorder;
mod ring;
mod run;
mod scope;
mod shorthand;
mod slot;
mod stamp;
mod states;
mod trail;
mod waits;

pub(crate) use beacon::Beacons;
pub(crate) use checks::{Checks, Inspect};
pub use claim::Claim;
pub use lifetime::InProcess;
pub use monitored::Monitored;
#[cfg(all(
    any(feature = "actix", feature = "kameo", feature = "ractor"),
    not(slicing_off)
))]
pub(crate) use monitored::read_back;
pub(crate) use monitored::{record_all, shielded};
pub(crate) use pace::{Meter, Phase};
pub(crate) use past::Past;
pub use probe::Probe;
pub(crate) use process::{Birth, Handle};
pub(crate) use queue::Feed;
pub(crate) use recorder::{Fields, Loan, Recorder};
pub use run::WhenBehind;
pub(crate) use run::{Host, Notice, Run};
pub use scope::Scope;
pub use stamp::Stamp;
pub(crate) use stamp::{Origin, SharedOrigin};
pub(crate) use trail::{Letter, Mark, SERIAL_BITS, Trail};
pub(crate) use waits::{Awaited, Blocked, Keeper, Place, Ticket, Waits};
mod clock_log;
mod packing;
pub(crate) use clock_log::ClockLog;
pub(crate) use packing::{Block, PackedClock, Piece, REACH};
