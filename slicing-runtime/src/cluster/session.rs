//! A node's part in a run, from the join to the end. It has no sockets and reads no clock.
//!
//! Each node says when it is done. Once all have, node 0 asks for the last round. At its end each
//! sends its caveats to all, and a node that has them all has the run's verdict.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::error::{JoinError, StampError};
use super::hello::Roster;
use super::link::Request;
use super::local::LocalNode;
use super::packet::{Packet, Reassembler, Record};
use super::wire::{digest, encode};
use crate::model::{Clock, EventId, Gap, Lane};
use crate::monitor::{Declarations, NodeMonitor};
use crate::slicer::{Frame, Vetter};

#[derive(Default)]
struct Peer {
    incoming: Reassembler,
    silence: Duration,
    is_done: bool,
    has_finished: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum End {
    Finished,
    /// With the nodes that fell silent, if that was the cause.
    Failed(Vec<usize>),
}

pub(super) struct Session {
    pub id: [u8; 8],
    pub end: Option<End>,
    local: LocalNode,
    monitor: NodeMonitor,
    vetter: Vetter,
    /// By node, this one included.
    peers: Vec<Peer>,
    /// The latest process on each lane of the other nodes.
    names: HashMap<Lane, Arc<str>>,
    /// The events of this node that the stamps received by all nodes have named.
    named: Vec<EventId>,
    /// How long this node has waited for the others to be done or, in the last round, for a frame.
    waited: Duration,
    is_in_last_round: bool,
}

impl Session {
    /// Starts the run that a complete `roster` describes.
    pub fn open(
        local: LocalNode,
        monitor: NodeMonitor,
        declarations: Declarations,
        roster: &Roster,
    ) -> Result<Self, JoinError> {
        if roster.founders().next().is_none() {
            let cause = "no node attached a process before it joined";
            return Err(JoinError::Misuse(cause.to_owned()));
        }
        let incarnations = roster.incarnations();
        for (node, &incarnation) in incarnations.iter().enumerate() {
            if !local.stamper.accept_incarnation(node, incarnation) {
                local.stamper.lost_edges.add_unknown();
                monitor.record_gap(Gap::EdgeLost(StampError::Foreign.to_string()));
            }
        }
        let id = digest(&encode(&incarnations, Vec::new()));
        let specs = declarations
            .properties
            .into_iter()
            .map(|property| property.spec);
        let mut session = Self {
            id: std::array::from_fn(|at| id[at]),
            end: None,
            vetter: Vetter::new(local.seat().topology(), specs),
            peers: incarnations.iter().map(|_| Peer::default()).collect(),
            names: HashMap::new(),
            named: Vec::new(),
            waited: Duration::ZERO,
            is_in_last_round: false,
            local,
            monitor,
        };
        let mut founders = Clock::default();
        for (lane, name) in roster.founders() {
            founders.set(*lane, 1);
            if !session.local.stamper.is_own(*lane) {
                session.introduce(*lane, name);
            }
        }
        session.monitor.seal(founders);
        (session.local.link.has_joined).store(true, Ordering::Release);
        Ok(session)
    }

    pub fn has_finished(&self) -> bool {
        self.peers[self.local.index].has_finished
    }

    pub fn handle(&mut self, request: Request) {
        let own = self.local.index;
        match request {
            Request::Finish => {
                let named = self.local.stamper.named_events();
                self.tell_others(&Record::Done(named.clone()));
                self.note_done(own, &named);
            }
            Request::LastRoundEnded(_) if self.has_finished() => {}
            Request::LastRoundEnded(recorded) => {
                self.check_named_events(&recorded);
                self.tell_others(&Record::Finished(self.monitor.caveats()));
                self.note_finished(own);
            }
            Request::Leave => self.fail(Gap::PeerLost(self.name(own))),
            Request::Fail(gap) => self.fail(gap),
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        let is_ours = |packet: &Packet<'_>| {
            packet.session == self.id
                && self
                    .local
                    .others()
                    .any(|node| node == usize::from(packet.from))
        };
        let Some(packet) = Packet::parse(bytes).filter(is_ours) else {
            let cause = "the broker delivered a packet that is damaged or from another run";
            return self.fail(Gap::ClusterFailed(cause.to_owned()));
        };
        let mut frames = Vec::new();
        let result = self.read(packet, &mut frames);
        self.deliver(&mut frames);
        if let Err(what) = result {
            let cause = format!("the node {:?} sent {what}", self.name(packet.from.into()));
            self.fail(Gap::ClusterFailed(cause));
        }
    }

    /// Time is counted in ticks, so a node that was itself suspended takes no other for silent.
    pub fn tick(&mut self, interval: Duration, is_connected: bool) {
        if self.monitor.run().is_closed() {
            return self.abort(Vec::new());
        }
        let timeout = self.local.cluster.peer_timeout;
        for node in self.local.others() {
            let peer = &mut self.peers[node];
            peer.silence = match peer.has_finished {
                true => Duration::ZERO,
                false => peer.silence + interval,
            };
        }
        if self.peers.iter().any(|peer| peer.silence > timeout) {
            return self.lose_silent_peers(timeout / 2, is_connected);
        }
        if self.peers[self.local.index].is_done {
            self.waited += interval;
        }
        if self.is_in_last_round && self.waited > self.monitor.slicer_timeout() {
            let cause = "the last round stalled; a predicate may be blocking some node";
            self.fail(Gap::SlicerFailed(cause.to_owned()));
        } else if !self.is_in_last_round
            && self.waited > self.monitor.finish_timeout().saturating_add(timeout)
        {
            for node in self.local.others().filter(|&n| !self.peers[n].is_done) {
                self.monitor.record_gap(Gap::StillRunning(self.name(node)));
            }
            self.begin_last_round(true);
        }
    }

    fn lose_silent_peers(&mut self, silence: Duration, is_connected: bool) {
        let is_silent = |&node: &usize| self.peers[node].silence > silence;
        let lost: Vec<usize> = self.local.others().filter(is_silent).collect();
        for &node in &lost {
            self.monitor.record_gap(Gap::PeerLost(self.name(node)));
        }
        if !is_connected {
            let cause = "the broker could not be reached";
            self.monitor
                .record_gap(Gap::ClusterFailed(cause.to_owned()));
        }
        self.abort(lost);
    }

    fn read(&mut self, packet: Packet<'_>, frames: &mut Vec<Frame>) -> Result<(), &'static str> {
        let from = usize::from(packet.from);
        if (self.peers[from].incoming).accept(packet.number, packet.payload)? {
            self.peers[from].silence = Duration::ZERO;
        }
        while let Some(record) = self.peers[from].incoming.record()? {
            match record {
                Record::Frame(frame) if !self.vetter.admits(from, &frame) => {
                    return Err("a frame that does not fit this run");
                }
                Record::Frame(frame) => {
                    if let Frame::Started { lane, name, .. } = &frame {
                        self.introduce(*lane, name);
                    }
                    frames.push(frame);
                }
                Record::Done(named) => self.note_done(from, &named),
                Record::Finished(caveats) => {
                    self.monitor.adopt(caveats);
                    self.note_finished(from);
                }
                Record::Abort(caveats) => {
                    self.deliver(frames);
                    self.monitor.adopt(caveats);
                    let cause = format!("the node {:?} gave the run up", self.name(from));
                    self.fail(Gap::ClusterFailed(cause));
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self, frames: &mut Vec<Frame>) {
        if !frames.is_empty() {
            self.monitor.deliver(std::mem::take(frames));
            if self.is_in_last_round {
                self.waited = Duration::ZERO;
            }
        }
    }

    fn introduce(&mut self, lane: Lane, name: &Arc<str>) {
        let evicted = self.names.insert(lane, Arc::clone(name));
        self.monitor.introduce(lane, name, evicted.as_deref());
    }

    fn note_done(&mut self, node: usize, named: &[EventId]) {
        let own = named.iter().filter(|e| self.local.stamper.is_own(e.lane));
        self.named.extend(own);
        self.peers[node].is_done = true;
        if self.peers.iter().all(|peer| peer.is_done) {
            self.begin_last_round(self.local.index == 0);
        }
    }

    fn begin_last_round(&mut self, should_request: bool) {
        if !std::mem::replace(&mut self.is_in_last_round, true) {
            self.waited = Duration::ZERO;
            if should_request {
                self.monitor.request_last_round();
            }
        }
    }

    /// Records a gap if a stamp named an event that never happened. A token that needs it would
    /// wait for ever, and the verdict would be a false `holds`.
    fn check_named_events(&self, recorded: &Clock) {
        // A stamp may leave before its own event is whole.
        let is_unrecorded = |event: &EventId| event.index > recorded.get(event.lane) + 1;
        if self.named.iter().any(is_unrecorded) {
            let node = self.name(self.local.index);
            let cause = format!("a stamp claimed events that the node {node:?} has not recorded");
            self.monitor.record_gap(Gap::EdgeLost(cause));
        }
    }

    fn note_finished(&mut self, node: usize) {
        self.peers[node].has_finished = true;
        if self.end.is_none() && self.peers.iter().all(|peer| peer.has_finished) {
            self.end = Some(End::Finished);
            self.monitor.stop();
        }
    }

    fn fail(&mut self, gap: Gap) {
        if self.end.is_none() {
            self.monitor.record_gap(gap);
            self.abort(Vec::new());
        }
    }

    fn abort(&mut self, lost: Vec<usize>) {
        self.end = Some(End::Failed(lost));
        self.monitor.stop();
        self.tell_others(&Record::Abort(self.monitor.caveats()));
    }

    fn tell_others(&self, record: &Record) {
        (self.local.others()).for_each(|node| self.local.link.post(node, record));
    }

    fn name(&self, node: usize) -> String {
        self.local.cluster.members[node].clone()
    }
}
