//! [kameo](::kameo), with addresses that carry causality.
//!
//! Import [`prelude`] in place of kameo's, and put `#[monitored]` on each `impl Message`.
//! [`ActorRef`] and [`Spawn`] are replaced, and the rest is kameo's own.

#[cfg(not(slicing_off))]
mod address;
#[cfg(not(slicing_off))]
mod ask;
#[cfg(not(slicing_off))]
mod enlisted;
#[cfg(not(slicing_off))]
mod envelope;
#[cfg(not(slicing_off))]
mod forward;
#[cfg(not(slicing_off))]
#[doc(hidden)]
pub mod hooks;
#[cfg(not(slicing_off))]
mod outgoing;
#[cfg(not(slicing_off))]
mod own;
#[cfg(not(slicing_off))]
mod spawn;
#[cfg(not(slicing_off))]
mod tell;

#[cfg(slicing_off)]
pub use ::kameo::{
    actor::{ActorRef, Spawn},
    request::{AskRequest, BlockingPendingReply, PendingReply, TellRequest},
};
#[cfg(not(slicing_off))]
pub use {
    address::{ActorRef, UnmonitoredRef},
    ask::{AskRequest, BlockingPendingReply, PendingReply},
    spawn::Spawn,
    tell::TellRequest,
};

/// With monitoring off, an address has all its methods itself.
#[cfg(slicing_off)]
pub trait UnmonitoredRef<A> {}

/// kameo's prelude, with the monitored [`ActorRef`] and [`Spawn`].
pub mod prelude {
    #[doc(no_inline)]
    pub use ::kameo::prelude::*;

    #[cfg(not(slicing_off))]
    pub use super::{ActorRef, Spawn, UnmonitoredRef as _};
}
