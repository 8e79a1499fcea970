//! The bytes of a stamp. They name one event, so their size does not depend on the number of
//! processes.

use serde::{Deserialize, Serialize};

use super::error::StampError;
use super::wire::{WIRE_VERSION, append_checksum, encode, strip_checksum};
use crate::model::{Address, Lane};

/// The first bytes of the digest of a run's name.
pub(super) type RunTag = [u8; 4];

#[derive(Serialize, Deserialize)]
pub(super) enum Body {
    /// From a program that has no monitor.
    Unmonitored,
    /// From a thread that could not tell which monitor was its own.
    Ambiguous,
    Monitored(Origin),
    /// A valid stamp of wire version 1, from a monitor. No node of that version can be in a run of
    /// this one, so the events that its clock counts are not in the run.
    #[serde(skip)]
    Version1,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Origin {
    pub run: RunTag,
    /// Of the sending node.
    pub incarnation: [u8; 4],
    pub sender: Sender,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Sender {
    Process {
        send: TimedEvent,
        to: Address,
    },
    /// A thread that is no process, with an event that stands for its past if it has any. That is
    /// usually an event of a relay lane.
    PlainThread {
        node: u8,
        past: Option<TimedEvent>,
    },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct TimedEvent {
    pub lane: Lane,
    pub index: u64,
    /// The Lamport time minus the index.
    pub lead: u64,
}

const CHECKSUM_BYTES: usize = 4;
/// A version, a kind and a checksum.
const SHORTEST_BYTES: usize = 2 + CHECKSUM_BYTES;

impl Body {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(48);
        bytes.push(WIRE_VERSION);
        append_checksum(encode(self, bytes))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, StampError> {
        let (body, rest) = match bytes.split_first() {
            None => return Err(StampError::Truncated),
            Some((1, _)) => return Self::parse_version_1(bytes),
            Some((&WIRE_VERSION, body)) => {
                postcard::take_from_bytes(body).map_err(|error| match error {
                    postcard::Error::DeserializeUnexpectedEnd => StampError::Truncated,
                    _ => StampError::Damaged,
                })?
            }
            Some((&version, _)) => return Err(StampError::Version(version)),
        };
        match rest.len() {
            ..CHECKSUM_BYTES => Err(StampError::Truncated),
            CHECKSUM_BYTES if strip_checksum(bytes).is_some() => Ok(body),
            _ => Err(StampError::Damaged),
        }
    }

    fn parse_version_1(bytes: &[u8]) -> Result<Self, StampError> {
        match strip_checksum(bytes) {
            _ if bytes.len() < SHORTEST_BYTES => Err(StampError::Truncated),
            Some([_, 0]) => Ok(Self::Unmonitored),
            Some([_, 1]) => Ok(Self::Ambiguous),
            Some([_, 2, ..]) => Ok(Self::Version1),
            _ => Err(StampError::Version(1)),
        }
    }
}
