//! Routing of a shard's frames, with the count that quiescence detection needs.

use std::collections::VecDeque;

use super::frame::{Finding, Frame, Output};
use super::task::PropertyId;
use super::token::Token;
use crate::model::Lane;

/// Where a shard stands among the others. Shard 0 leads the rounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Topology {
    pub index: usize,
    /// How many shards exist now.
    pub count: usize,
    /// How many have existed from the start. Only those are homes of properties.
    pub homes: usize,
    /// Lanes are dealt out to the shards modulo this.
    pub stride: usize,
    /// Whether each shard has a monitor of its own, on another machine. Findings then go to all
    /// of them, and witnesses carry no events.
    pub distributed: bool,
}

impl Topology {
    pub fn shard_of(&self, lane: Lane) -> usize {
        lane as usize % self.stride
    }

    pub fn home_of(&self, property: PropertyId) -> usize {
        (property % self.homes as u64) as usize
    }
}

pub(super) struct Outbox {
    pub topology: Topology,
    /// Frames from this shard to itself, and those that have arrived.
    pub work: VecDeque<Frame>,
    pub outputs: Vec<Output>,
    /// Frames to other shards, the rounds' own aside.
    pub sent: u64,
}

impl Outbox {
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            work: VecDeque::new(),
            outputs: Vec::new(),
            sent: 0,
        }
    }

    pub fn is_local(&self, lane: Lane) -> bool {
        self.topology.shard_of(lane) == self.topology.index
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

    pub fn send_home(&mut self, property: PropertyId, frame: Frame) {
        self.send(self.topology.home_of(property), frame);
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
