//! Why a node could not join, or a stamp was refused.

use std::fmt;

use super::wire::{MAX_STAMP_BYTES, WIRE_VERSION};

/// Why a node is not part of its run. Its monitor's verdict names the cause too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinError {
    /// The cluster's description is wrong, or the call is.
    Misuse(String),
    /// The broker could not be reached, or refused a request.
    Broker(String),
    /// This node and another cannot be in one run.
    Refused {
        /// The other node's name.
        node: String,
        /// How it differs.
        cause: String,
    },
    /// These nodes did not appear within the [timeout](super::Cluster::join_timeout).
    Absent(Vec<String>),
}

impl fmt::Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Misuse(cause) => f.write_str(cause),
            Self::Broker(cause) => write!(f, "the broker cannot be used: {cause}"),
            Self::Refused { node, cause } => write!(f, "the node {node:?} {cause}"),
            Self::Absent(nodes) => write!(f, "the nodes {nodes:?} did not join in time"),
        }
    }
}

impl std::error::Error for JoinError {}

/// Why a [`WireStamp`](super::WireStamp) was refused. The verdict then says that an edge was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StampError {
    /// It ends too soon.
    Truncated,
    /// It is longer than [`WireStamp::MAX_BYTES`](super::WireStamp::MAX_BYTES).
    Oversized,
    /// It has this wire version, or is no stamp at all.
    Version(u8),
    /// Its checksum or its structure is wrong.
    Damaged,
    /// It is from another run, or from an earlier run of the same name.
    Foreign,
    /// It was sent or received by a thread that is no process, in a program with several monitors.
    Ambiguous,
}

impl fmt::Display for StampError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated => f.write_str("the stamp is truncated"),
            Self::Oversized => write!(f, "the stamp is over {MAX_STAMP_BYTES} bytes"),
            Self::Version(version) => {
                write!(
                    f,
                    "the stamp has wire version {version}, not {WIRE_VERSION}"
                )
            }
            Self::Damaged => f.write_str("the stamp is damaged"),
            Self::Foreign => f.write_str("the stamp is from another run"),
            Self::Ambiguous => f.write_str(
                "a thread that is no process handled the stamp in a program with several \
                 monitors; use `Node::encode` and `Node::decode` there",
            ),
        }
    }
}

impl std::error::Error for StampError {}
