//! One run across several OS processes or machines, with the same attributes and predicates.
//!
//! Each program is a [`Node`], which runs the slicers of its own processes. Tokens, cuts and
//! control frames cross over NATS JetStream; event histories stay where they were recorded. The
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
mod driver;
mod error;
mod hello;
mod link;
mod node;
mod packet;
mod session;
mod stamp;
mod stamper;
#[cfg(test)]
mod tests;

pub use async_nats;

pub use broker::Broker;
pub use error::{JoinError, StampError};
pub use link::Sent;
pub use node::{Cluster, Node};
pub use stamp::{Stamped, WireStamp};

/// The version of the stamp, hello and packet formats.
const WIRE_VERSION: u8 = 1;

type Digest = [u8; 16];

fn digest(bytes: &[u8]) -> Digest {
    let hash = ring::digest::digest(&ring::digest::SHA256, bytes);
    std::array::from_fn(|at| hash.as_ref()[at])
}

/// Appends `value` to `bytes`.
fn encode(value: &impl serde::Serialize, bytes: Vec<u8>) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("every wire type has a known length")
}

fn append_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// What comes before the checksum, if that is right.
fn strip_checksum(bytes: &[u8]) -> Option<&[u8]> {
    let (body, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(body).to_le_bytes() == *checksum).then_some(body)
}
