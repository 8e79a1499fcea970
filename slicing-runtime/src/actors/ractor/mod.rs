//! [ractor](::ractor), with actors and addresses that carry causality.
//!
//! Import from here what you imported from `ractor`. [`Actor`], the addresses, the ports, [`rpc`],
//! [`time`] and the spawns in [`concurrency`] are replaced, and the rest is ractor's own.
//!
//! ```
//! use slicing_runtime::ractor::{Actor, ActorProcessingErr, ActorRef};
//! use slicing_runtime::{Monitor, Probe, any_two, monitored};
//!
//! #[monitored]
//! #[derive(Default)]
//! struct Seat {
//!     probe: Probe,
//!     #[watch]
//!     leads: bool,
//! }
//!
//! struct Node;
//!
//! #[monitored]
//! impl Actor for Node {
//!     type Msg = bool;
//!     type State = Seat;
//!     type Arguments = Seat;
//!
//!     async fn pre_start(&self, _: ActorRef<bool>, seat: Seat) -> Result<Seat, ActorProcessingErr> {
//!         Ok(seat)
//!     }
//!
//!     async fn handle(
//!         &self,
//!         _: ActorRef<bool>,
//!         leads: bool,
//!         seat: &mut Seat,
//!     ) -> Result<(), ActorProcessingErr> {
//!         seat.leads = leads;
//!         Ok(())
//!     }
//! }
//!
//! # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
//! let monitor = Monitor::new();
//! monitor.never("two leaders", any_two(|seat: &SeatState| seat.leads));
//! let mut nodes = Vec::new();
//! for name in ["a", "b"] {
//!     let mut seat = Seat::default();
//!     monitor.attach(name, &mut seat)?;
//!     nodes.push(Actor::spawn(None, Node, seat).await?.0);
//! }
//! for node in &nodes {
//!     node.cast(true)?;
//! }
//! for node in &nodes {
//!     node.drain_and_wait(None).await?;
//! }
//! assert_eq!(monitor.finish().violations().count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! # })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(not(slicing_off))]
mod adapter;
#[cfg(not(slicing_off))]
mod address;
#[cfg(not(slicing_off))]
mod call;
#[cfg(not(slicing_off))]
pub mod concurrency;
#[cfg(not(slicing_off))]
mod output;
mod probed;
#[cfg(not(slicing_off))]
pub mod rpc;
#[cfg(not(slicing_off))]
mod state;
#[cfg(not(slicing_off))]
mod target;
#[cfg(not(slicing_off))]
pub mod time;

#[doc(no_inline)]
pub use ::ractor::*;
pub use probed::with_probe;
#[cfg(not(slicing_off))]
pub use {
    super::stamped::Stamped,
    adapter::Actor,
    address::{ActorRef, DerivedActorRef},
    call::RpcReplyPort,
    output::OutputPort,
};

/// With monitoring off, a message has no envelope.
#[cfg(slicing_off)]
pub type Stamped<M> = M;

/// [`ractor::actor`](mod@::ractor::actor), with the monitored trait and addresses.
#[cfg(not(slicing_off))]
pub mod actor {
    #[doc(no_inline)]
    pub use ::ractor::actor::*;

    pub use super::Actor;

    /// The monitored [`ActorRef`](actor_ref::ActorRef).
    pub mod actor_ref {
        pub use super::super::ActorRef;
    }

    /// The monitored [`DerivedActorRef`](derived_actor::DerivedActorRef).
    pub mod derived_actor {
        pub use super::super::DerivedActorRef;
    }
}

/// [`ractor::port`](::ractor::port), with the monitored ports.
#[cfg(not(slicing_off))]
pub mod port {
    pub use output::*;

    pub use super::RpcReplyPort;

    /// The monitored [`OutputPort`].
    pub mod output {
        #[doc(no_inline)]
        pub use ::ractor::OutputMessage;

        pub use super::super::output::{
            OutputPort, OutputPortSubscriber, OutputPortSubscriberTrait,
        };
    }
}
