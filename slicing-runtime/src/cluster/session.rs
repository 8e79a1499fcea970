//! A node's part in a run, from the join to the end. It has no sockets and reads no clock.
//!
//! Each node says when it is done. Once all have, node 0 asks for the last round. At its end each
//! sends its caveats to all, and a node that has them all has the run's verdict.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::hello::Roster;
use super::link::Order;
use super::node::Place;
use super::packet::{Inlet, Packet, Record};
use super::{JoinError, StampError, digest, encode};
use crate::model::{Clock, EventId, Gap, Lane};
use crate::monitor::{Member, Terms};
use crate::slicer::{Frame, Vetter};

#[derive(Default)]
struct Peer {
    inlet: Inlet,
    silence: Duration,
    is_done: bool,
    has_said_farewell: bool,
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
    place: Place,
    member: Member,
    vetter: Vetter,
    /// By node, this one included.
    peers: Vec<Peer>,
    /// The latest process on each lane of the other nodes.
    names: HashMap<Lane, Arc<str>>,
    /// The events that the stamps received by all nodes have claimed.
    heard: Clock,
    /// How long this node has waited for the others to be done or, in the last round, for a frame.
    waited: Duration,
    is_in_last_round: bool,
}

impl Session {
    /// Starts the run that a complete `roster` describes.
    pub fn open(
        place: Place,
        member: Member,
        terms: Terms,
        roster: &Roster,
    ) -> Result<Self, JoinError> {
        if roster.founders().next().is_none() {
            let cause = "no node attached a process before it joined";
            return Err(JoinError::Misuse(cause.to_owned()));
        }
        let incarnations = roster.incarnations();
        for (node, &incarnation) in incarnations.iter().enumerate() {
            if !place.stamper.pin(node, incarnation) {
                place.stamper.doubt_all();
                member.record_gap(Gap::EdgeLost(StampError::Foreign.to_string()));
            }
        }
        let id = digest(&encode(&incarnations, Vec::new()));
        let specs = terms.properties.into_iter().map(|property| property.spec);
        let mut session = Self {
            id: std::array::from_fn(|at| id[at]),
            end: None,
            vetter: Vetter::new(place.seat().topology(), specs),
            peers: incarnations.iter().map(|_| Peer::default()).collect(),
            names: HashMap::new(),
            heard: Clock::default(),
            waited: Duration::ZERO,
            is_in_last_round: false,
            place,
            member,
        };
        let mut founders = Clock::default();
        for (lane, name) in roster.founders() {
            founders.set(*lane, 1);
            if !session.place.stamper.is_own(*lane) {
                session.introduce(*lane, name);
            }
        }
        session.member.seal(founders);
        (session.place.link.has_joined).store(true, Ordering::Release);
        Ok(session)
    }

    pub fn has_said_farewell(&self) -> bool {
        self.peers[self.place.index].has_said_farewell
    }

    pub fn obey(&mut self, order: Order) {
        let own = self.place.index;
        match order {
            Order::Finish => {
                let heard = self.place.stamper.heard();
                self.tell_others(&Record::Done(heard.clone()));
                self.note_done(own, &heard);
            }
            Order::LastRoundEnded if self.has_said_farewell() => {}
            Order::LastRoundEnded => {
                self.check_heard();
                self.tell_others(&Record::Farewell(self.member.caveats()));
                self.note_farewell(own);
            }
            Order::Leave => self.fail(Gap::PeerLost(self.name(own))),
            Order::Fail(gap) => self.fail(gap),
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        let is_ours = |packet: &Packet<'_>| {
            packet.session == self.id
                && self
                    .place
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

    /// Time is counted in ticks, so a node that was itself suspended blames nobody.
    pub fn tick(&mut self, interval: Duration, is_connected: bool) {
        if self.member.run().is_closed() {
            return self.abort(Vec::new());
        }
        let timeout = self.place.cluster.peer_timeout;
        for node in self.place.others() {
            let peer = &mut self.peers[node];
            peer.silence = match peer.has_said_farewell {
                true => Duration::ZERO,
                false => peer.silence + interval,
            };
        }
        if self.peers.iter().any(|peer| peer.silence > timeout) {
            return self.lose_silent_peers(timeout / 2, is_connected);
        }
        if self.peers[self.place.index].is_done {
            self.waited += interval;
        }
        if self.is_in_last_round && self.waited > self.member.slicer_timeout() {
            let cause = "the last round stalled; a predicate may be blocking some node";
            self.fail(Gap::SlicerFailed(cause.to_owned()));
        } else if !self.is_in_last_round
            && self.waited > self.member.finish_timeout().saturating_add(timeout)
        {
            for node in self.place.others().filter(|&n| !self.peers[n].is_done) {
                self.member.record_gap(Gap::StillRunning(self.name(node)));
            }
            self.begin_last_round(true);
        }
    }

    fn lose_silent_peers(&mut self, silence: Duration, is_connected: bool) {
        let is_silent = |&node: &usize| self.peers[node].silence > silence;
        let lost: Vec<usize> = self.place.others().filter(is_silent).collect();
        for &node in &lost {
            self.member.record_gap(Gap::PeerLost(self.name(node)));
        }
        if !is_connected {
            let cause = "the broker could not be reached";
            self.member.record_gap(Gap::ClusterFailed(cause.to_owned()));
        }
        self.abort(lost);
    }

    fn read(&mut self, packet: Packet<'_>, frames: &mut Vec<Frame>) -> Result<(), &'static str> {
        let from = usize::from(packet.from);
        if (self.peers[from].inlet).accept(packet.number, packet.payload)? {
            self.peers[from].silence = Duration::ZERO;
        }
        while let Some(record) = self.peers[from].inlet.record()? {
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
                Record::Done(heard) => self.note_done(from, &heard),
                Record::Farewell(caveats) => {
                    self.member.adopt(caveats);
                    self.note_farewell(from);
                }
                Record::Abort(caveats) => {
                    self.deliver(frames);
                    self.member.adopt(caveats);
                    let cause = format!("the node {:?} gave the run up", self.name(from));
                    self.fail(Gap::ClusterFailed(cause));
                }
            }
        }
        Ok(())
    }

    fn deliver(&mut self, frames: &mut Vec<Frame>) {
        if !frames.is_empty() {
            self.member.deliver(std::mem::take(frames));
            if self.is_in_last_round {
                self.waited = Duration::ZERO;
            }
        }
    }

    fn introduce(&mut self, lane: Lane, name: &Arc<str>) {
        let evicted = self.names.insert(lane, Arc::clone(name));
        self.member.introduce(lane, name, evicted.as_deref());
    }

    fn note_done(&mut self, node: usize, heard: &Clock) {
        self.heard.join(heard);
        self.peers[node].is_done = true;
        if self.peers.iter().all(|peer| peer.is_done) {
            self.begin_last_round(self.place.index == 0);
        }
    }

    fn begin_last_round(&mut self, should_request: bool) {
        if !std::mem::replace(&mut self.is_in_last_round, true) {
            self.waited = Duration::ZERO;
            if should_request {
                self.member.request_last_round();
            }
        }
    }

    /// A token that needs an event that never happened waits for ever, which is no `holds`.
    fn check_heard(&self) {
        let recorded = self.member.recorded();
        // A stamp may leave before its own event is whole.
        let is_invented = |event: EventId| {
            self.place.stamper.is_own(event.lane) && event.index > recorded.get(event.lane) + 1
        };
        if self.heard.latest().any(is_invented) {
            let node = self.name(self.place.index);
            let cause = format!("a stamp claimed events that the node {node:?} has not recorded");
            self.member.record_gap(Gap::EdgeLost(cause));
        }
    }

    fn note_farewell(&mut self, node: usize) {
        self.peers[node].has_said_farewell = true;
        if self.end.is_none() && self.peers.iter().all(|peer| peer.has_said_farewell) {
            self.end = Some(End::Finished);
            self.member.stop();
        }
    }

    fn fail(&mut self, gap: Gap) {
        if self.end.is_none() {
            self.member.record_gap(gap);
            self.abort(Vec::new());
        }
    }

    fn abort(&mut self, lost: Vec<usize>) {
        self.end = Some(End::Failed(lost));
        self.member.stop();
        self.tell_others(&Record::Abort(self.member.caveats()));
    }

    fn tell_others(&self, record: &Record) {
        (self.place.others()).for_each(|node| self.place.link.post(node, record));
    }

    fn name(&self, node: usize) -> String {
        self.place.cluster.members[node].clone()
    }
}
