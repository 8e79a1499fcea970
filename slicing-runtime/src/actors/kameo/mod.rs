//! [kameo](::kameo), with addresses that carry causality.
//!
//! Import [`prelude`] in place of kameo's, and put `#[monitored]` on each `impl Message`.
//! [`ActorRef`] and [`Spawn`] are replaced, and the rest is kameo's own.

#[cfg(not(slicing_off))]
mod address;
#[cfg(not(slicing_off))]
#[doc(hidden)]
pub mod hooks;
#[cfg(not(slicing_off))]
mod send;
#[cfg(not(slicing_off))]
mod spawn;

#[cfg(slicing_off)]
pub use ::kameo::{
    actor::{ActorRef, Spawn},
    request::{AskRequest, TellRequest},
};
#[cfg(not(slicing_off))]
pub use {
    address::ActorRef,
    send::{AskRequest, TellRequest},
    spawn::Spawn,
};

/// kameo's prelude, with the monitored [`ActorRef`] and [`Spawn`].
pub mod prelude {
    #[doc(no_inline)]
    pub use ::kameo::prelude::*;

    #[cfg(not(slicing_off))]
    pub use super::{ActorRef, Spawn};
}
