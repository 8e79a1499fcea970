//! [actix](::actix), with addresses that carry causality.
//!
//! Import [`prelude`] in place of actix's, put `#[monitored]` on each `impl Handler`, and start
//! each actor through [`Start`]. The addresses are replaced, and the rest is actix's own.
//!
//! ```
//! use slicing_runtime::actix::prelude::*;
//! use slicing_runtime::{Monitor, Probe, any_two, monitored};
//!
//! #[monitored]
//! #[derive(Default)]
//! struct Node {
//!     probe: Probe,
//!     #[watch]
//!     leads: bool,
//! }
//!
//! impl Actor for Node {
//!     type Context = Context<Self>;
//! }
//!
//! struct Lead;
//!
//! impl Message for Lead {
//!     type Result = ();
//! }
//!
//! #[monitored]
//! impl Handler<Lead> for Node {
//!     type Result = ();
//!
//!     fn handle(&mut self, _: Lead, _: &mut Context<Self>) {
//!         self.leads = true;
//!     }
//! }
//!
//! System::new().block_on(async {
//!     let monitor = Monitor::new();
//!     monitor.never("two leaders", any_two(|node: &NodeState| node.leads));
//!     let nodes = ["a", "b"].map(|name| monitor.start(name, Node::default()));
//!     for node in &nodes {
//!         node.send(Lead).await.unwrap();
//!     }
//!     assert_eq!(monitor.finish().violations().count(), 1);
//! });
//! ```

#[cfg(not(slicing_off))]
mod address;
#[cfg(not(slicing_off))]
mod directory;
#[cfg(not(slicing_off))]
#[doc(hidden)]
pub mod hooks;
#[cfg(not(slicing_off))]
mod own;
#[cfg(not(slicing_off))]
mod reply;
mod start;
#[cfg_attr(slicing_off, path = "task_off.rs")]
mod task;

#[cfg(slicing_off)]
pub use ::actix::{
    WeakRecipient,
    prelude::{Addr, Recipient, RecipientRequest, Request},
};
pub use start::Start;
#[cfg(not(slicing_off))]
pub use {
    address::{Addr, Recipient, UnmonitoredAddr, WeakRecipient},
    reply::{RecipientRequest, Request},
};

/// With monitoring off, an address has all its methods itself.
#[cfg(slicing_off)]
pub trait UnmonitoredAddr<A> {}

/// actix's prelude, with the monitored addresses and [`Start`].
pub mod prelude {
    #[doc(no_inline)]
    pub use ::actix::prelude::*;

    pub use super::Start;
    #[cfg(not(slicing_off))]
    pub use super::{Addr, Recipient, RecipientRequest, Request, UnmonitoredAddr as _};
}
