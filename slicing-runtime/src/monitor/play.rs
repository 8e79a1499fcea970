//! Playing a recorded run into the slicers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Monitor;
use super::engine::Engine;
use super::finish::unanswered;
use super::ledger::Ledger;
use super::worker::Message;
use crate::model::{Action, Clock, Gap, Lane};
use crate::record::{Host, Notice};
use crate::report::Report;
use crate::slicer::{Command, Finding, Goal, Shard};
use crate::trace::{Ending, Error, Item, Source, Step, Trace};

/// The most events, and entries of their clocks, that are read before the slicers catch up.
const BATCH_EVENTS: u64 = 4096;
const BATCH_WORDS: usize = 1 << 20;

impl Monitor {
    /// Checks the declared properties against a recorded run, and [finishes](Self::finish).
    ///
    /// The run is a [`Trace`], or an [`Execution`](crate::trace::shiviz::Execution) of a log.
    /// What left the live run undecided leaves this one so, and so does a file that is cut short.
    ///
    /// # Errors
    /// If the file is damaged, or the monitor has had a run already. The verdict of a later
    /// `finish` names the cause too.
    pub fn play<'a>(&self, trace: impl Into<Trace<'a>>) -> Result<Report, Error> {
        let engine = self.engine();
        let played = Player::new(engine).and_then(|player| player.play(trace.into()));
        played.map(|()| self.finish()).inspect_err(|error| {
            engine.record_gap(Gap::Trace(format!("the trace was not played: {error}")));
        })
    }
}

struct Tenant {
    name: Arc<str>,
    has_exited: bool,
}

struct Player<'a> {
    engine: &'a Arc<Engine>,
    tenants: BTreeMap<Lane, Tenant>,
    batch: BTreeMap<Lane, Vec<Step>>,
    batched_events: u64,
    batched_words: usize,
}

impl<'a> Player<'a> {
    fn new(engine: &'a Arc<Engine>) -> Result<Self, Error> {
        if engine.tap.is_some() || engine.peers().is_some() {
            return Err(Error::new(
                "a monitor that records a trace, or has peers, cannot play one",
            ));
        }
        let mut registry = engine.registry.lock();
        if !registry.is_empty() || registry.played_events.is_some() || engine.run.is_closed() {
            return Err(Error::new(
                "the monitor has had a run; play this one into a new monitor",
            ));
        }
        registry.played_events = Some(0);
        Ok(Self {
            engine,
            tenants: BTreeMap::new(),
            batch: BTreeMap::new(),
            batched_events: 0,
            batched_words: 0,
        })
    }

    fn play(mut self, trace: Trace<'_>) -> Result<(), Error> {
        if trace.source == Source::Log {
            let cause = "a log has clocks but no messages, so messages cannot be counted";
            self.give_up(cause, |ledger, _| ledger.plan.counts_messages());
        }
        for item in trace.items {
            match item? {
                Item::Founders(founders) => self.seal(founders),
                Item::Step(step) => self.add(step),
                Item::Receipt(receipt) => {
                    self.make_room(receipt.sent.lane);
                    self.engine.notify(Notice::Receipt(receipt));
                }
                Item::Sighting(sighting) => {
                    sighting
                        .events
                        .iter()
                        .for_each(|event| self.make_room(event.lane));
                    self.engine.notify(Notice::Sighting(sighting));
                }
                Item::Crowded => self.engine.book.read().narrow_all(),
                Item::End(ending) => self.end(ending, trace.source),
            }
        }
        Ok(())
    }

    fn make_room(&self, lane: Lane) {
        self.engine
            .ensure_thread(lane, &self.engine.registry.lock());
    }

    fn seal(&mut self, founders: Clock) {
        founders
            .latest()
            .for_each(|start| self.make_room(start.lane));
        self.send_batch();
        let mut registry = self.engine.registry.lock();
        (registry.founders, registry.is_sealed) = (founders.clone(), true);
        self.engine.command_all(&Command::Seal(founders));
    }

    fn add(&mut self, step: Step) {
        let event = &step.event;
        let lane = event.id.lane;
        if event.number == 0 {
            self.start(lane, &event.process);
        }
        if let Some(tenant) = self.tenants.get_mut(&lane) {
            tenant.has_exited = event.actions.iter().any(|(did, _)| *did == Action::Exit);
        }
        self.batched_events += 1;
        self.batched_words += event.clock.counts().len();
        self.batch.entry(lane).or_default().push(step);
        let most = BATCH_EVENTS.min(self.engine.settings.retained_events / 2);
        if self.batched_events >= most || self.batched_words >= BATCH_WORDS {
            self.catch_up();
        }
    }

    fn start(&mut self, lane: Lane, name: &Arc<str>) {
        self.make_room(lane);
        let tenant = Tenant {
            name: Arc::clone(name),
            has_exited: false,
        };
        let previous = self.tenants.insert(lane, tenant).map(|tenant| tenant.name);
        // The live run gave the lane away because none of its own properties needed it.
        if let Some(evicted) = previous.filter(|previous| previous != name) {
            let cause = format!(
                "the recorded run reused the lane of {evicted:?} for {name:?}, \
                 so this property must be declared in the live run"
            );
            self.give_up(&cause, |ledger, goal| {
                let mut named = ledger.plan.names();
                let is_named = named.any(|named| *named == evicted || named == name);
                is_named || goal == Goal::Slice || ledger.plan.has_residual()
            });
        }
    }

    /// Decides what has been played, then stops checking the properties that cannot go on.
    fn give_up(&mut self, cause: &str, is_affected: impl Fn(&Ledger, Goal) -> bool) {
        let mut affected = self.active();
        affected.retain(|(ledger, goal)| is_affected(ledger, *goal));
        if !affected.is_empty() {
            self.catch_up();
        }
        for (ledger, _) in affected {
            self.engine
                .uninstall(&mut self.engine.book.write(), &ledger);
            ledger.record(Finding::Gap(Gap::Trace(cause.to_owned())));
        }
    }

    fn end(&mut self, ending: Ending, source: Source) {
        self.catch_up();
        if ending.is_whole {
            // A sighting may name an event that was still under way at the finish.
            for (&lane, _) in self.tenants.iter().filter(|(_, tenant)| !tenant.has_exited) {
                let leave_open = move |shard: &mut Shard| shard.feed(lane, 0, true, |_| {});
                self.engine
                    .pool
                    .send_to_lane(lane, Message::Play(Box::new(leave_open)));
            }
        }
        for (ledger, _) in self.active() {
            let doubt = |cause: &str| ledger.record(Finding::Gap(Gap::Trace(cause.to_owned())));
            for check in ledger.plan.checks().filter(|_| ending.is_whole) {
                match ending.checks.iter().find(|(made, _)| *made == check) {
                    Some((_, gaps)) => gaps.iter().for_each(|gap| doubt(gap)),
                    None => doubt("this built-in check was not on in the recorded run"),
                }
            }
            if source == Source::Log && ledger.windows_reached() > 0 {
                doubt("the log is longer than the window; raise `Builder::retained_events`");
            }
        }
        for gap in ending.gaps {
            self.engine.record_gap(Gap::Trace(gap));
        }
        for gap in ending.traffic_gaps {
            self.engine.notify(Notice::TrafficGap(Gap::Trace(gap)));
        }
        for note in ending.notes {
            self.engine.note(note);
        }
    }

    fn active(&self) -> Vec<(Arc<Ledger>, Goal)> {
        self.engine.book.read().active.values().cloned().collect()
    }

    /// Each batch holds its own past, so history is only ever collected at a consistent cut.
    fn catch_up(&mut self) {
        self.send_batch();
        if !self.engine.run.is_closed() && !self.engine.settle(false) {
            self.engine.fail(unanswered());
        }
    }

    fn send_batch(&mut self) {
        *self.engine.registry.lock().played_events.get_or_insert(0) += self.batched_events;
        (self.batched_events, self.batched_words) = (0, 0);
        let mut parts = BTreeMap::<usize, Vec<Vec<Step>>>::new();
        for (lane, steps) in std::mem::take(&mut self.batch) {
            let shard = self.engine.pool.topology().shard_of(lane);
            parts.entry(shard).or_default().push(steps);
        }
        for (shard, lanes) in parts.into_iter().filter(|_| !self.engine.run.is_closed()) {
            let feed_all = move |shard: &mut Shard| {
                lanes.into_iter().for_each(|steps| feed(shard, steps));
            };
            self.engine
                .pool
                .send(shard, Message::Play(Box::new(feed_all)));
        }
    }
}

/// Hands consecutive events of one lane to its slicer, one process at a time.
fn feed(shard: &mut Shard, steps: Vec<Step>) {
    let mut steps = steps.into_iter().peekable();
    while let Some(first) = steps.next() {
        let lane = first.event.id.lane;
        if let (0, Some((state, _))) = (first.event.number, &first.event.update) {
            let (name, kind) = (Arc::clone(&first.event.process), state.kind().into());
            shard.command(Command::Start { lane, name, kind });
        }
        let mut life = vec![first];
        life.extend(std::iter::from_fn(|| {
            steps.next_if(|step| step.event.number > 0)
        }));
        // As in a live run, hidden events are not whole until the one that hides them.
        let last = life.iter().rfind(|step| !step.is_hidden);
        let last = last.map_or(0, |step| step.event.id.index);
        let is_open = life.last().is_some_and(|step| step.is_hidden);
        shard.feed(lane, last, is_open, |history| {
            life.into_iter().for_each(|step| history.append(step.event));
        });
    }
}
