//! The slicers that share a thread, and the dispatch of what reaches them.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::directory::Directory;
use super::frame::{Command, Finding, Frame, Output, Spec};
use super::gather::Gather;
use super::home::{Context, Home};
use super::lane::Slicer;
use super::outbox::{Outbox, Topology};
use super::round::Intake;
use super::settle::Settling;
use super::stretch::{RoleId, Scanner, Stretches};
use super::task::PropertyId;
use crate::model::{EventId, Gap, History, Lane, Receipt, panic_message};
use crate::predicate::Who;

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
    pub token_moves: u64,
    pub cuts_searched: u64,
    pub retained_bytes: usize,
    /// The most events and tokens that one slicer has received.
    pub busiest_messages: u64,
    /// The most bytes that one slicer has held.
    pub busiest_bytes: usize,
}

pub(super) struct Property {
    pub spec: Spec,
    /// On one shard only, once the founders are known.
    pub home: Option<Home>,
    scanners: BTreeMap<(Lane, RoleId), Scanner>,
}

/// The slicers of one shard, made on first use: a token may arrive before its lane's start.
pub(super) struct Slicers {
    slots: Vec<Option<Slicer>>,
    stride: usize,
    pub count: usize,
}

impl Slicers {
    pub fn get(&mut self, lane: Lane) -> &mut Slicer {
        let slot = lane as usize / self.stride;
        if self.slots.len() <= slot {
            self.slots.resize_with(slot + 1, || None);
        }
        self.count += usize::from(self.slots[slot].is_none());
        self.slots[slot].get_or_insert_with(|| Slicer::new(lane))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Slicer> {
        self.slots.iter_mut().flatten()
    }
}

pub(crate) struct Shard {
    pub(super) limits: Limits,
    pub(super) out: Outbox,
    pub(super) slicers: Slicers,
    pub(super) properties: BTreeMap<PropertyId, Property>,
    pub(super) directory: Directory,
    pub(super) settling: Settling,
    pub(super) usage: Usage,
    /// Tours that wait for an event of their cut to be read from its queue.
    pub(super) gathers: Vec<Box<Gather>>,
    next_property: PropertyId,
    /// Frames for a property that is not installed or not opened here yet.
    early: Vec<Frame>,
    /// The lanes with events that have not been scanned.
    fed: Vec<Lane>,
    receipts: Vec<Receipt>,
}

impl Shard {
    pub fn new(topology: Topology, limits: Limits) -> Self {
        Self {
            limits,
            out: Outbox::new(topology),
            slicers: Slicers {
                slots: Vec::new(),
                stride: topology.stride,
                count: 0,
            },
            properties: BTreeMap::new(),
            directory: Directory::default(),
            settling: Settling::default(),
            usage: Usage::default(),
            gathers: Vec::new(),
            next_property: 0,
            early: Vec::new(),
            fed: Vec::new(),
            receipts: Vec::new(),
        }
    }

    /// There are now `count` shards. Every shard must hear of this before the new one's events.
    pub fn grow(&mut self, count: usize) {
        self.out.topology.count = count;
    }

    /// Renews the rate limits on occurrences.
    pub fn refill(&mut self) {
        let homes = self.properties.values_mut().filter_map(|p| p.home.as_mut());
        homes.for_each(Home::refill);
    }

    /// Not while the intake is paused: a command is work that a round cannot count.
    pub fn command(&mut self, command: Command) {
        debug_assert_ne!(self.intake(), Intake::Paused);
        match command {
            Command::Start { lane, name, kind } => {
                for home in 0..self.out.topology.homes {
                    let (name, kind) = (Arc::clone(&name), Arc::clone(&kind));
                    self.out.send(home, Frame::Started { lane, name, kind });
                }
            }
            Command::Seal(founders) => {
                self.directory.founders = Some(founders);
                self.open_homes();
            }
            Command::Install(spec) => {
                self.next_property = spec.id + 1;
                let property = Property {
                    spec,
                    home: None,
                    scanners: BTreeMap::new(),
                };
                self.properties.insert(property.spec.id, property);
                let lanes = self.slicers.iter_mut().map(|slicer| slicer.history.lane());
                self.fed.extend(lanes);
                self.open_homes();
            }
            Command::Conclude(property) => self.conclude(property..=property),
            Command::Remove(property) => self.retire(property),
            Command::Sighting(id, sighting) => {
                self.out.send_home(id, Frame::Sighting(id, sighting))
            }
            Command::Receipt(receipt) => {
                let shard = self.out.topology.shard_of(receipt.sent.lane);
                self.out.send(shard, Frame::Receipts(vec![receipt]));
            }
        }
    }

    /// Lets `fill` append to a lane's history, whose events up to `last` are then whole.
    #[cfg(any(test, feature = "trace"))]
    pub fn feed(&mut self, lane: Lane, last: u64, is_open: bool, fill: impl FnOnce(&mut History)) {
        self.feed_and_show(lane, last, is_open, fill, |_| {});
    }

    /// The same. `show` sees the events as they were recorded, before any receipt changes them.
    pub fn feed_and_show(
        &mut self,
        lane: Lane,
        last: u64,
        is_open: bool,
        fill: impl FnOnce(&mut History),
        show: impl FnOnce(&History),
    ) {
        let slicer = self.slicers.get(lane);
        self.usage.events += last.saturating_sub(slicer.history.last());
        fill(&mut slicer.history);
        slicer.history.complete(last, &mut self.receipts);
        show(&slicer.history);
        slicer.is_open = is_open;
        slicer.wake(&mut self.out);
        self.usage.busiest_bytes = self.usage.busiest_bytes.max(slicer.bytes());
        self.fed.push(lane);
        self.request_round_if_grown(lane);
    }

    pub fn history(&mut self, lane: Lane) -> &History {
        &self.slicers.get(lane).history
    }

    pub fn receive(&mut self, frame: Frame) {
        self.settling.received += u64::from(!matches!(frame, Frame::Control(_)));
        self.out.work.push_back(frame);
    }

    /// Does all that can be done, and yields what came of it.
    pub fn run(&mut self) -> std::vec::Drain<'_, Output> {
        if !self.fed.is_empty() {
            self.scan();
            self.route_receipts();
            self.out
                .work
                .extend(self.gathers.drain(..).map(Frame::Gather));
        }
        loop {
            while let Some(frame) = self.out.work.pop_front() {
                self.handle(frame);
            }
            if !self.answer_poll() {
                return self.out.outputs.drain(..);
            }
        }
    }

    /// Costs a pass over the lanes.
    pub fn usage(&mut self) -> Usage {
        let mut usage = self.usage;
        let homes = self.properties.values().filter_map(|p| p.home.as_ref());
        usage.cuts_searched += homes.map(|home| home.budget.spent).sum::<u64>();
        for slicer in self.slicers.iter_mut() {
            let messages = slicer.history.last() + slicer.tokens_received;
            usage.token_moves += slicer.tokens_received;
            usage.retained_bytes += slicer.bytes();
            usage.busiest_messages = usage.busiest_messages.max(messages);
            usage.busiest_bytes = usage.busiest_bytes.max(slicer.bytes());
        }
        self.usage.busiest_bytes = usage.busiest_bytes;
        usage
    }

    fn handle(&mut self, frame: Frame) {
        let is_sealed = self.directory.founders.is_some();
        if (frame.property()).is_some_and(|id| id >= self.next_property || !is_sealed) {
            return self.early.push(frame);
        }
        match frame {
            Frame::Token(token) => {
                self.guarded(token.task.id.property, |shard| shard.advance(token));
            }
            Frame::Gather(gather) => self.guarded(gather.task.id.property, |shard| {
                shard.gather(gather);
                Ok(())
            }),
            Frame::Satisfied(token) => self.at_home(token.task.id.property, |home, cx| {
                home.satisfied(token, cx);
                Ok(())
            }),
            Frame::Element(task, element) => {
                self.at_home(task.property, |home, cx| home.element(task, element, cx));
            }
            Frame::Stretches(report) => self.at_home(report.property, |home, cx| {
                home.stretches(report, cx);
                Ok(())
            }),
            Frame::Started { lane, name, kind } => {
                let is_new_lane = self.directory.insert(lane, name, kind);
                self.at_every_home(|home, cx| home.started(lane, is_new_lane, cx));
            }
            Frame::Receipts(receipts) => {
                for batch in receipts.chunk_by(|a, b| a.sent.lane == b.sent.lane) {
                    let slicer = self.slicers.get(batch[0].sent.lane);
                    slicer.early_receipts.extend(batch);
                    slicer.wake(&mut self.out);
                }
            }
            Frame::Sighting(property, sighting) => self.at_home(property, |home, cx| {
                home.sighted(sighting, cx);
                Ok(())
            }),
            Frame::Retire(property) => self.retire(property),
            Frame::Finding(property, finding) => {
                self.out.outputs.push(Output::Finding(property, finding));
            }
            Frame::Conclude => self.conclude(0..=PropertyId::MAX),
            Frame::Control(control) => self.control(control),
        }
    }

    fn open_homes(&mut self) {
        // They came before the frames that wait now, and must stay before them.
        for frame in self.early.drain(..).rev() {
            self.out.work.push_front(frame);
        }
        let Some(founders) = &self.directory.founders else {
            return;
        };
        let topology = self.out.topology;
        for (&id, property) in &mut self.properties {
            if property.home.is_none() && topology.home_of(id) == topology.index {
                let mut cx = Context {
                    directory: &self.directory,
                    founders,
                    out: &mut self.out,
                };
                let (spec, budget) = (property.spec.clone(), self.limits.search_budget);
                property.home = Some(Home::open(spec, budget, &mut cx));
            }
        }
    }

    fn at_home(
        &mut self,
        id: PropertyId,
        act: impl FnOnce(&mut Home, &mut Context<'_>) -> Result<(), Gap>,
    ) {
        self.guarded(id, |shard| {
            let home = shard.properties.get_mut(&id).and_then(|p| p.home.as_mut());
            let Some((home, founders)) = home.zip(shard.directory.founders.as_ref()) else {
                return Ok(());
            };
            let (directory, out) = (&shard.directory, &mut shard.out);
            act(
                home,
                &mut Context {
                    directory,
                    founders,
                    out,
                },
            )
        });
    }

    pub(super) fn at_every_home(&mut self, act: impl Fn(&mut Home, &mut Context<'_>)) {
        for id in self.properties.keys().copied().collect::<Vec<_>>() {
            self.at_home(id, |home, cx| {
                act(home, cx);
                Ok(())
            });
        }
    }

    /// Runs work that calls the user's code. If it fails or panics, only its property suffers.
    pub(super) fn guarded(
        &mut self,
        id: PropertyId,
        work: impl FnOnce(&mut Self) -> Result<(), Gap>,
    ) {
        let result = catch_unwind(AssertUnwindSafe(|| work(self)))
            .unwrap_or_else(|panic| Err(Gap::PredicatePanicked(panic_message(&*panic))));
        if let Err(gap) = result {
            self.out.announce(id, Finding::Gap(gap));
            self.retire_everywhere(id);
        }
    }

    pub(super) fn retire_everywhere(&mut self, id: PropertyId) {
        self.retire(id);
        self.out.broadcast(|| Frame::Retire(id));
    }

    fn retire(&mut self, id: PropertyId) {
        if let Some(property) = self.properties.remove(&id) {
            self.usage.cuts_searched += property.home.map_or(0, |home| home.budget.spent);
            self.slicers
                .iter_mut()
                .for_each(|slicer| slicer.forget_property(id));
        }
    }

    /// Tells the homes of quantified properties what the lanes that were fed have done.
    fn scan(&mut self) {
        let mut fed = std::mem::take(&mut self.fed);
        let mut next = 0;
        while let Some((&id, _)) = self.properties.range(next..).next() {
            next = id + 1;
            self.guarded(id, |shard| {
                shard.scan_for(id, &fed);
                Ok(())
            });
        }
        fed.clear();
        self.fed = fed;
    }

    fn scan_for(&mut self, id: PropertyId, lanes: &[Lane]) {
        let Some(Property { spec, scanners, .. }) = self.properties.get_mut(&id) else {
            return;
        };
        let mut stretches = Vec::new();
        let mut is_quantified = false;
        for (role_id, role) in spec.plan.roles() {
            let Who::Quorum { key, .. } = &role.who else {
                continue;
            };
            is_quantified = true;
            for &lane in lanes {
                let history = &self.slicers.get(lane).history;
                let scanner = scanners.entry((lane, role_id)).or_insert_with(|| {
                    if history.first() > 1 {
                        self.out.announce(id, Finding::WindowReached);
                    }
                    Scanner::default()
                });
                scanner.scan(
                    history,
                    role_id,
                    &role.tests[0],
                    key.as_ref(),
                    &mut stretches,
                );
            }
        }
        if is_quantified {
            let through = lanes.iter().map(|&lane| EventId {
                lane,
                index: self.slicers.get(lane).history.last(),
            });
            let report = Stretches {
                property: id,
                through: through.collect(),
                stretches,
            };
            self.out.send_home(id, Frame::Stretches(report));
        }
    }

    fn route_receipts(&mut self) {
        let topology = self.out.topology;
        let shard_of = |receipt: &Receipt| topology.shard_of(receipt.sent.lane);
        self.receipts
            .sort_by_key(|receipt| (shard_of(receipt), receipt.sent));
        for batch in self.receipts.chunk_by(|a, b| shard_of(a) == shard_of(b)) {
            self.out
                .send(shard_of(&batch[0]), Frame::Receipts(batch.to_vec()));
        }
        self.receipts.clear();
    }
}
