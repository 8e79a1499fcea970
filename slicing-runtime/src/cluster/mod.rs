//! One run across several OS processes or machines, with the same attributes and predicates.
//!
//! Each program is a [`Node`], which runs the slicers of its own processes. Tokens, cuts, edges and
//! control frames cross over NATS JetStream; the events' states stay where they were recorded. The
//! application's messages keep their own transport, and carry a [`WireStamp`].
//!
//! ```no_run
//! use slicing_runtime::cluster::{Cluster, Stamped};
//! use slicing_runtime::{Monitor, any_two};
//!
//! let node = Cluster::new("lock test", ["east", "west"]).node("east", Monitor::builder())?;
//! let monitor = node.monitor();
//! monitor.never("two inside", any_two(|inside: &bool| *inside));
//! let mut worker = monitor.process("east worker", true)?;
//! node.join("nats://127.0.0.1:4222")?;
//!
//! worker.update(false);
//! let message = worker.run(|_| Stamped::send("west worker", "your turn"));
//! // Serialize `message` and send it. The other side calls `message.receive()`.
//!
//! monitor.finish().assert_ok();
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod broker;
mod description;
mod driver;
mod error;
mod hello;
mod link;
mod local;
mod lost_edges;
mod node;
mod packet;
mod session;
mod stamp;
mod stamp_format;
mod stamper;
#[cfg(test)]
mod tests;
mod wire;

pub use async_nats;

pub use broker::Broker;
pub use error::{JoinError, StampError};
pub use link::Sent;
pub use node::{Cluster, Node};
pub use stamp::{Stamped, WireStamp};
