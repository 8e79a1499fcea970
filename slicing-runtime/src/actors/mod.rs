//! Adapters for actor frameworks.
//!
//! Each framework keeps its own queue. An adapter's address puts a `Stamped` message in it, and
//! the actor's `ActorMailbox` records what a channel's two ends would. A reply travels as it
//! always did, and its stamp waits beside it, in the `Request`.
//!
//! Whatever reaches an actor without a stamp is ordered after all that every actor has done.

// Each adapter leaves some of the shared part unused.
#![cfg_attr(
    not(all(feature = "actix", feature = "kameo", feature = "ractor")),
    allow(dead_code)
)]

#[cfg(feature = "actix")]
pub mod actix;
#[cfg(all(any(feature = "actix", feature = "kameo"), not(slicing_off)))]
mod arrival;
#[cfg(all(any(feature = "actix", feature = "kameo"), not(slicing_off)))]
pub mod hooks;
#[cfg(feature = "kameo")]
pub mod kameo;
#[cfg(not(slicing_off))]
mod mailbox;
#[cfg(feature = "ractor")]
pub mod ractor;
#[cfg(not(slicing_off))]
mod request;
#[cfg(not(slicing_off))]
mod signal;
#[cfg(not(slicing_off))]
mod stamped;
#[cfg(not(slicing_off))]
mod task;
#[cfg(not(slicing_off))]
mod turn;
#[cfg(not(slicing_off))]
mod wait;
