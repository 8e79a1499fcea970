//! Routing of a shard's frames, with the count that quiescence detection needs.

use std::collections::VecDeque;

use super::frame::{Frame, Output};
use crate::model::Receipt;
use crate::slicer::detection::{Directive, Finding};
use crate::slicer::protocol::{PropertyId, Token, Topology};

pub(super) struct Outbox {
    pub topology: Topology,
    /// Frames from this shard to itself, and those that have arrived.
    pub work: VecDeque<Frame>,
    pub outputs: Vec<Output>,
    /// The ends of rounds, which must follow whatever was found in them.
    pub last_outputs: Vec<Output>,
    /// Frames to other shards, the rounds' own aside.
    pub sent: u64,
}

impl Outbox {
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            work: VecDeque::new(),
            outputs: Vec::new(),
            last_outputs: Vec::new(),
            sent: 0,
        }
    }

    /// Whether the property's coordinator belongs on this shard.
    pub fn coordinates(&self, property: PropertyId) -> bool {
        self.topology.coordinator_of(property) == self.topology.index
    }

    pub fn take_outputs(&mut self) -> std::vec::Drain<'_, Output> {
        self.outputs.append(&mut self.last_outputs);
        self.outputs.drain(..)
    }

    pub fn send(&mut self, shard: usize, frame: Frame) {
        if shard == self.topology.index {
            self.work.push_back(frame);
        } else {
            self.sent += u64::from(!matches!(frame, Frame::Control(_)));
            self.outputs.push(Output::Send(shard, frame));
        }
    }

    pub fn send_token(&mut self, token: Box<Token>) {
        self.send(self.topology.shard_of(token.at), Frame::Token(token));
    }

    pub fn send_to_coordinator(&mut self, property: PropertyId, frame: Frame) {
        self.send(self.topology.coordinator_of(property), frame);
    }

    /// Sends each receipt to its sender's shard.
    pub fn send_receipts(&mut self, mut receipts: Vec<Receipt>) {
        let topology = self.topology;
        let shard_of = |receipt: &Receipt| topology.shard_of(receipt.sent.lane);
        receipts.sort_by_key(|receipt| (shard_of(receipt), receipt.sent));
        for batch in receipts.chunk_by(|a, b| shard_of(a) == shard_of(b)) {
            self.send(shard_of(&batch[0]), Frame::Receipts(batch.to_vec()));
        }
    }

    /// Carries out what the coordinator of `property` has asked for.
    pub fn obey(&mut self, property: PropertyId, directives: Vec<Directive>) {
        for directive in directives {
            match directive {
                Directive::Launch(token) => self.send_token(token),
                Directive::Gather(gather) => self.work.push_back(Frame::Gather(gather)),
                Directive::Announce(finding) => self.announce(property, finding),
                Directive::Record(finding) => self.outputs.push(Output::CheckFinding(finding)),
                Directive::Discard(ids) => self.broadcast(|| Frame::Discard(property, ids.clone())),
                Directive::Yield => {
                    let next = (self.topology.index + 1) % self.topology.count;
                    self.send(next, Frame::Resume(property));
                }
            }
        }
    }

    pub fn broadcast(&mut self, frame: impl Fn() -> Frame) {
        for shard in 0..self.topology.count {
            self.send(shard, frame());
        }
    }

    pub fn announce(&mut self, property: PropertyId, finding: Finding) {
        if self.topology.distributed {
            self.broadcast(|| Frame::Finding(property, finding.clone()));
        } else {
            self.outputs.push(Output::Finding(property, finding));
        }
    }
}
