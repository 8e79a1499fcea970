//! What `#[monitored]` adds to an `impl` of a framework's trait. Not part of the API.

#[cfg(feature = "actix")]
pub use super::actix::hooks as actix;
pub use super::arrival::{Arrival, arrive, arrive_to_stop};
#[cfg(feature = "kameo")]
pub use super::kameo::hooks as kameo;
pub use super::stamped::Stamped;
