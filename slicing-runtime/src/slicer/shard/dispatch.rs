//! A shard's interface, and the dispatch of what reaches it to its parts.

use std::sync::Arc;

use super::frame::{Command, Control, Frame, Output};
use super::needs::Needs;
use super::outbox::Outbox;
use super::properties::Properties;
use super::reporter::Reporter;
use super::retention::Retention;
use super::round::{Intake, Rounds};
use crate::model::{Clock, EventId, History, Lane, Receipt, Tally};
use crate::slicer::detection::{Coordinator, Finding, Gather, Query};
use crate::slicer::protocol::{self, Effect, Lanes, PropertyId, Token, Topology};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// Events retained per lane.
    pub events: u64,
    /// Bytes retained by all the lanes of one shard.
    pub bytes: usize,
    pub search_budget: u64,
}

/// A shard's counters.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub events: u64,
    pub tally: Tally,
    pub token_moves: u64,
    pub cuts_searched: u64,
    pub retained_bytes: usize,
    /// The most events and tokens that one slicer has received.
    pub busiest_messages: u64,
    /// The most bytes that one slicer has held.
    pub busiest_bytes: usize,
}

pub(crate) struct Shard {
    limits: Limits,
    lanes: Lanes,
    properties: Properties,
    reporter: Reporter,
    retention: Retention,
    rounds: Rounds,
    out: Outbox,
    /// Frames for a property that is not installed or not opened here yet.
    early_frames: Vec<Frame>,
    /// Tours that wait for an event of their cut to be read from its queue.
    early_gathers: Vec<Box<Gather>>,
    events: u64,
    tally: Tally,
}

impl Shard {
    pub fn new(topology: Topology, limits: Limits) -> Self {
        Self {
            limits,
            lanes: Lanes::new(topology.index),
            properties: Properties::default(),
            reporter: Reporter::default(),
            retention: Retention::new(limits.events, limits.bytes),
            rounds: Rounds::default(),
            out: Outbox::new(topology),
            early_frames: Vec::new(),
            early_gathers: Vec::new(),
            events: 0,
            tally: Tally::default(),
        }
    }

    /// There are now `count` shards. Every shard must hear of this before the new one's events.
    pub fn grow(&mut self, count: usize) {
        self.out.topology.count = count;
    }

    /// Renews the rate limits on occurrences.
    pub fn refill(&mut self) {
        (self.properties.coordinators_mut()).for_each(Coordinator::refill);
    }

    /// For each of this shard's lanes, the last event all of whose edges are known.
    pub fn linked_events(&self) -> Clock {
        let last = |history: &History| EventId {
            lane: history.lane(),
            index: history.linked(),
        };
        self.lanes.histories().map(last).collect()
    }

    /// The history of one of this shard's lanes, to append to. [`commit`](Self::commit) must follow
    /// before the next [`run`](Self::run).
    #[inline(always)]
    pub fn history_mut(&mut self, lane: Lane) -> &mut History {
        self.lanes.feed(lane)
    }

    /// Takes in what was appended. `show` sees each history that was, with its last whole event
    /// before, and so the new events as they were recorded, before any receipt changes them.
    pub fn commit(&mut self, mut show: impl FnMut(&History, u64)) {
        let mut receipts = Vec::new();
        self.lanes.take_fed(|slicer, previous| {
            let history = &mut slicer.history;
            show(history, previous);
            history.take_receipts(&mut receipts);
            self.tally += std::mem::take(&mut history.tally);
            if !history.is_relay() {
                self.events += history.last() - previous;
            }
            self.reporter.add(history.lane());
            slicer.wake(|token| self.out.work.push_back(Frame::Token(token)));
            self.retention.measure(slicer);
        });
        self.out.send_receipts(receipts);
        self.retry_gathers();
        if self.retention.growth() >= 1 {
            self.rounds.request(&mut self.out);
        }
    }

    /// Whether the queues should be left unread until the next round, so that processes wait.
    pub fn is_overfull(&self) -> bool {
        self.rounds.has_requested() && self.retention.growth() >= 2
    }

    pub fn intake(&self) -> Intake {
        self.rounds.intake()
    }

    /// The driver has read every queue and committed, as [`Intake::Drain`] asked.
    pub fn drained(&mut self) {
        if self.intake() == (Intake::Drain { is_last: false }) {
            self.lanes.for_each_hosting(|slicer| {
                for mut token in slicer.take_tokens() {
                    token.begin_catch_up();
                    self.out.work.push_back(Frame::Token(token));
                }
            });
        }
        self.rounds.pause();
        self.retry_gathers();
        (self.properties.coordinators_mut()).for_each(Coordinator::begin_round);
    }

    /// Asks for a round, at whose end this shard yields [`Output::Settled`] with `ticket`. After
    /// the last round, every verdict is final.
    pub fn settle(&mut self, ticket: u64, is_last: bool) {
        let ticket = Some((self.out.topology.index, ticket));
        (self.out).send(0, Frame::Control(Control::Request { ticket, is_last }));
    }

    /// Not while the intake is paused: a command is work that a round cannot count.
    pub fn command(&mut self, command: Command) {
        debug_assert_ne!(self.intake(), Intake::Paused);
        let (lanes, out) = (&mut self.lanes, &mut self.out);
        match command {
            Command::Start { lane, name, kind } => {
                for shard in 0..out.topology.coordinators {
                    let (name, kind) = (Arc::clone(&name), Arc::clone(&kind));
                    out.send(shard, Frame::Started { lane, name, kind });
                }
            }
            Command::Seal(founders) => {
                self.properties.seal(founders);
                self.open_coordinators();
            }
            Command::Install(spec) => {
                self.properties.install(spec);
                let all = lanes.histories().map(History::lane);
                let own = all.filter(|&lane| out.topology.is_local(lane));
                own.for_each(|lane| self.reporter.add(lane));
                self.open_coordinators();
            }
            Command::Conclude(id) => self.properties.conclude(id..=id, lanes, out),
            Command::Remove(id) => self.properties.remove(id, lanes),
            Command::CheckFinding(id, finding) => {
                out.send_to_coordinator(id, Frame::CheckFinding(id, finding));
            }
            Command::Mailboxes(id, events) => {
                out.send_to_coordinator(id, Frame::Mailboxes(id, events));
            }
            Command::Receipt(receipt) => out.send_receipts(vec![receipt]),
        }
    }

    pub fn receive(&mut self, frame: Frame) {
        self.rounds.count_received(&frame);
        self.out.work.push_back(frame);
    }

    /// Does all that can be done, and yields what came of it.
    pub fn run(&mut self) -> std::vec::Drain<'_, Output> {
        (self.reporter).report(&mut self.properties, &mut self.lanes, &mut self.out);
        loop {
            while let Some(frame) = self.out.work.pop_front() {
                self.handle(frame);
            }
            // Only now has every interval come in whose event the coordinators can see.
            let (lanes, out) = (&mut self.lanes, &mut self.out);
            (self.properties).with_each_coordinator(lanes, out, Coordinator::advance);
            if self.out.work.is_empty() && !self.answer_poll() {
                return self.out.take_outputs();
            }
        }
    }

    pub fn usage(&self) -> Usage {
        Usage {
            events: self.events,
            tally: self.tally,
            token_moves: self.lanes.token_moves,
            cuts_searched: self.properties.cuts_searched(),
            retained_bytes: self.retention.bytes,
            busiest_messages: self.lanes.busiest_messages,
            busiest_bytes: self.retention.busiest_bytes,
        }
    }

    fn handle(&mut self, frame: Frame) {
        let (properties, lanes, out) = (&mut self.properties, &mut self.lanes, &mut self.out);
        if (frame.property()).is_some_and(|id| !properties.is_ready_for(id)) {
            return self.early_frames.push(frame);
        }
        match frame {
            Frame::Token(token) => self.advance(token),
            Frame::Gather(gather) => self.gather(gather),
            Frame::Satisfied(token) => {
                properties.with_coordinator(token.instance.id.property, lanes, out, |c, cx| {
                    c.satisfied(token, cx);
                    Ok(())
                });
            }
            Frame::JoinIrreducible(id, irreducible) => {
                properties.with_coordinator(id.property, lanes, out, |c, cx| {
                    c.extend_slice(id, irreducible, cx)
                });
            }
            Frame::CheckFinding(id, finding) => {
                properties.with_coordinator(id, lanes, out, |c, cx| {
                    c.explain(finding, cx);
                    Ok(())
                })
            }
            Frame::Mailboxes(id, events) => properties.with_coordinator(id, lanes, out, |c, _| {
                c.receive_mailboxes(events);
                Ok(())
            }),
            Frame::Resume(id) if !out.coordinates(id) => out.send_to_coordinator(id, frame),
            Frame::Resume(id) => properties.with_coordinator(id, lanes, out, |c, _| {
                c.resume();
                Ok(())
            }),
            Frame::Report(report) => {
                report
                    .edges
                    .copy_into(lanes, |copy| self.retention.measure(copy));
                properties.receive(&report, lanes, out);
            }
            Frame::Started { lane, name, kind } => {
                properties.started((lane, name, kind), lanes, out)
            }
            Frame::Receipts(receipts) => self.claim(&receipts),
            Frame::Retire(id) => properties.remove(id, lanes),
            Frame::Discard(_, ids) => lanes.discard(|id| ids.binary_search(&id).is_ok()),
            Frame::Finding(id, finding) => out.outputs.push(Output::Finding(id, finding)),
            Frame::Conclude => properties.conclude(0..=PropertyId::MAX, lanes, out),
            Frame::Control(control) => {
                if let Some(needs) = self.rounds.handle(control, out) {
                    self.collect(&needs);
                }
            }
        }
    }

    fn open_coordinators(&mut self) {
        // They came before the frames that wait now, and must stay before them.
        for frame in self.early_frames.drain(..).rev() {
            self.out.work.push_front(frame);
        }
        let budget = self.limits.search_budget;
        (self.properties).open_coordinators(budget, &self.lanes, &mut self.out);
    }

    /// Takes `token` as far as this shard can.
    fn advance(&mut self, token: Box<Token>) {
        let (id, lanes, out) = (token.instance.id.property, &mut self.lanes, &mut self.out);
        self.properties
            .with_spec(id, lanes, out, |spec, lanes, out| {
                let (clause, mut effects) = (&spec.plan.clauses[token.instance.clause], Vec::new());
                let result = protocol::advance(token, clause, lanes, &out.topology, &mut effects);
                for effect in effects {
                    match effect {
                        Effect::Move(token) => out.send_token(token),
                        Effect::Satisfied(token) => {
                            out.send_to_coordinator(id, Frame::Satisfied(token))
                        }
                        Effect::WindowReached => out.announce(id, Finding::WindowReached),
                        Effect::Emitted(instance, cut) => {
                            self.retention.measure(lanes.slicer(cut.lane));
                            match clause.residuals.is_empty() {
                                true => out.announce(id, Finding::JoinIrreducible(cut)),
                                false => out
                                    .send_to_coordinator(id, Frame::JoinIrreducible(instance, cut)),
                            }
                        }
                    }
                }
                result
            });
    }

    /// Adds this shard's part to a witness, and passes it on or announces it.
    fn gather(&mut self, mut gather: Box<Gather>) {
        let (id, lanes, out) = (gather.instance.id.property, &mut self.lanes, &mut self.out);
        if self.rounds.intake() != Intake::Paused && gather.is_early(lanes, &out.topology) {
            return self.early_gathers.push(gather);
        }
        let mut is_decided = false;
        self.properties
            .with_spec(id, lanes, out, |spec, lanes, out| {
                let clause = &spec.plan.clauses[gather.instance.clause];
                match gather.visit(clause, lanes, &out.topology) {
                    Some(next) => out.send(next, Frame::Gather(gather)),
                    None => {
                        is_decided = spec.query == Query::First;
                        out.announce(id, Finding::Satisfied(Box::new(gather.witness)));
                    }
                }
                Ok(())
            });
        if is_decided {
            self.properties.remove_everywhere(id, lanes, out);
        }
    }

    fn retry_gathers(&mut self) {
        (self.out.work).extend(self.early_gathers.drain(..).map(Frame::Gather));
    }

    fn claim(&mut self, receipts: &[Receipt]) {
        for batch in receipts.chunk_by(|a, b| a.sent.lane == b.sent.lane) {
            let slicer = self.lanes.slicer(batch[0].sent.lane);
            slicer.add_receipts(batch);
            slicer.wake(|token| self.out.work.push_back(Frame::Token(token)));
        }
    }

    /// Answers the leader's poll, if there is one and the queues have been read.
    fn answer_poll(&mut self) -> bool {
        let Some(wants_needs) = self.rounds.take_poll() else {
            return false;
        };
        let (lanes, out) = (&mut self.lanes, &mut self.out);
        (self.properties).with_each_coordinator(lanes, out, Coordinator::announce_held_back);
        let mut needs = Needs::default();
        if wants_needs {
            needs = Needs::of_tokens(lanes, |lane| self.retention.settled(lane));
            needs.add(self.properties.needs());
        }
        self.rounds.answer(needs, out);
        true
    }

    fn collect(&mut self, needs: &Needs) {
        let (lanes, out) = (&mut self.lanes, &mut self.out);
        let candidates = self.retention.candidates();
        let pinned = self
            .properties
            .pins_on(&candidates, &needs.pins, lanes, out);
        for (lane, pins) in candidates.into_iter().zip(pinned) {
            self.retention.collect(lane, lanes, &pins, needs, out);
        }
        self.retention.end_round();
        let limit = usize::try_from(self.limits.events).unwrap_or(usize::MAX);
        self.properties.end_round(limit, lanes, out);
    }
}
