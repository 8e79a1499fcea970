//! The bytes from one node to another: a stream of records, cut into numbered packets.
//!
//! So small frames travel in batches, and one above the broker's payload limit is split.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::wire::{WIRE_VERSION, append_checksum, encode, strip_checksum};
use crate::model::EventId;
use crate::monitor::Caveats;
use crate::slicer::Frame;

pub(super) const MAX_RECORD_BYTES: usize = 16 << 20;
/// The most that may wait to be sent to one node, or for an earlier packet from it.
pub(super) const MAX_BACKLOG_BYTES: usize = 64 << 20;
/// The most that a packet adds to its payload.
pub(super) const OVERHEAD_BYTES: usize = 32;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Record {
    Frame(Frame),
    /// The sender has called `finish`. The stamps that it received named these events, at most one
    /// to a lane, and earlier ones.
    Done(Vec<EventId>),
    /// The last round has ended at the sender, which has nothing more to say.
    Finished(Caveats),
    /// The sender has given the run up.
    Abort(Caveats),
}

impl Record {
    /// Appends the record's length and bytes to `stream`, and returns the length.
    pub fn write(&self, stream: &mut Vec<u8>) -> usize {
        let start = stream.len();
        stream.extend([0; 4]);
        *stream = encode(self, std::mem::take(stream));
        let length = stream.len() - start - 4;
        let prefix = u32::try_from(length).unwrap_or(u32::MAX).to_le_bytes();
        stream[start..start + 4].copy_from_slice(&prefix);
        length
    }
}

/// A packet with no payload is a heartbeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Packet<'a> {
    /// A digest of all the nodes' incarnations.
    pub session: [u8; 8],
    pub from: u8,
    /// Counts the packets from one node to another, from 0.
    pub number: u64,
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn to_bytes(self) -> Vec<u8> {
        append_checksum(encode(&self, vec![WIRE_VERSION]))
    }

    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let body = strip_checksum(bytes)?.strip_prefix(&[WIRE_VERSION])?;
        postcard::from_bytes(body).ok()
    }
}

/// Puts one node's packets back in order, without their duplicates.
#[derive(Default)]
pub(super) struct Reassembler {
    next: u64,
    early: BTreeMap<u64, Vec<u8>>,
    early_bytes: usize,
    stream: Vec<u8>,
    /// How much of `stream` has been read.
    read: usize,
}

impl Reassembler {
    /// Returns true if the stream has grown. The error describes what the node sent.
    pub fn accept(&mut self, number: u64, payload: &[u8]) -> Result<bool, &'static str> {
        if number < self.next || self.early.contains_key(&number) {
            return Ok(false);
        }
        if number > self.next {
            self.early_bytes += payload.len() + OVERHEAD_BYTES;
            if self.early_bytes > MAX_BACKLOG_BYTES {
                return Err("a packet that never arrived");
            }
            self.early.insert(number, payload.to_vec());
            return Ok(false);
        }
        self.stream.drain(..std::mem::take(&mut self.read));
        self.stream.extend(payload);
        self.next += 1;
        while let Some(payload) = self.early.remove(&self.next) {
            self.early_bytes -= payload.len() + OVERHEAD_BYTES;
            self.stream.extend(payload);
            self.next += 1;
        }
        Ok(true)
    }

    /// The next record, if it is whole. The error describes what the node sent.
    pub fn record(&mut self) -> Result<Option<Record>, &'static str> {
        let Some((prefix, rest)) = self.stream[self.read..].split_first_chunk() else {
            return Ok(None);
        };
        let length = u32::from_le_bytes(*prefix) as usize;
        if length > MAX_RECORD_BYTES {
            return Err("an oversized frame");
        }
        let Some(bytes) = rest.get(..length) else {
            return Ok(None);
        };
        self.read += 4 + length;
        match postcard::take_from_bytes(bytes) {
            Ok((record, [])) => Ok(Some(record)),
            _ => Err("a frame that cannot be decoded"),
        }
    }
}
