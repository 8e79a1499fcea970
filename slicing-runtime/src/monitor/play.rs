//! Playing a recorded run into the slicers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::engine::Engine;
use super::finish::{settle, unanswered};
use super::property_state::PropertyState;
use super::worker::Message;
use crate::causality::{Host, Notice};
use crate::model::{Action, Clock, Entry, EventId, Gap, Lane, Progress};
use crate::slicer::{Command, Finding, Query, Shard};
use crate::trace::{
    Ending, Error, FileKind, Item, LamportTimes, RelayStep, Step, Trace, Visibility,
};

/// The most events, and the most edges, that are read before the slicers catch up.
const BATCH_EVENTS: u64 = 4096;
const BATCH_EDGES: usize = 1 << 18;

/// Feeds all of `trace` to the slicers. An error also goes into the verdict.
pub(super) fn play(engine: &Engine, trace: Trace<'_>) -> Result<(), Error> {
    let played = Player::new(engine).and_then(|player| player.play(trace));
    played.inspect_err(|error| {
        let cause = format!("the trace was not played: {error}");
        engine.diagnostics.add_gap(Gap::Trace(cause));
    })
}

/// What a shard is to add to one of its lanes.
enum Input {
    /// With the event's Lamport time.
    Process(Step, u64),
    Relay(RelayStep, u64),
    /// The run ended while the lane's process was running. Its edges are known up to this event.
    LeftOpen(EventId),
}

/// The inputs that have not been sent to the slicers yet.
#[derive(Default)]
struct Batch {
    by_shard: BTreeMap<usize, Vec<Input>>,
    /// The events of processes that have become whole, which are those that a report counts.
    whole_events: u64,
    events: u64,
    edges: usize,
}

struct Process {
    name: Arc<str>,
    has_exited: bool,
    /// How many hidden or lost events it ends with.
    unfinished_events: u64,
}

struct Player<'a> {
    engine: &'a Engine,
    /// The latest process of each lane.
    processes: BTreeMap<Lane, Process>,
    times: LamportTimes,
    batch: Batch,
}

impl<'a> Player<'a> {
    fn new(engine: &'a Engine) -> Result<Self, Error> {
        if engine.recording.is_on() || engine.peers().is_some() {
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
            processes: BTreeMap::new(),
            times: LamportTimes::default(),
            batch: Batch::default(),
        })
    }

    fn play(mut self, trace: Trace<'_>) -> Result<(), Error> {
        if trace.kind == FileKind::Log {
            let cause = || "a log has clocks but no messages, so messages cannot be counted".into();
            self.give_up(|property, _| property.plan.counts_messages(), cause);
        }
        for item in trace.items {
            match item? {
                Item::Founders(founders) => self.seal(founders),
                Item::Step(step) => self.add_step(step)?,
                Item::Relay(step) => {
                    let time = self.admit(step.id, &step.sources)?;
                    self.push(step.id.lane, Input::Relay(step, time));
                }
                Item::Receipt(receipt) => {
                    self.ensure_thread(receipt.sent.lane);
                    self.engine.notify(Notice::Receipt(receipt));
                }
                Item::Finding(finding) => {
                    (finding.events.iter()).for_each(|event| self.ensure_thread(event.lane));
                    self.engine.notify(Notice::CheckFinding(finding));
                }
                Item::Crowded => self.engine.properties.read().narrow_all(),
                Item::End(ending) => self.end(ending, trace.kind),
            }
        }
        Ok(())
    }

    fn ensure_thread(&self, lane: Lane) {
        if !self.engine.pool.serves(lane) {
            (self.engine).ensure_thread(lane, &self.engine.registry.lock());
        }
    }

    fn seal(&mut self, founders: Clock) {
        (founders.latest()).for_each(|start| self.ensure_thread(start.lane));
        self.send_batch();
        let mut registry = self.engine.registry.lock();
        (registry.founders, registry.is_sealed) = (founders.clone(), true);
        self.engine.pool.command_all(&Command::Seal(founders));
    }

    fn add_step(&mut self, step: Step) -> Result<(), Error> {
        let lane = step.id.lane;
        if step.number == 0 {
            self.start(lane, &step.process);
        }
        let time = self.admit(step.id, &step.sources)?;
        if let Some(process) = self.processes.get_mut(&lane) {
            process.has_exited = step.actions.iter().any(|(did, _)| *did == Action::Exit);
            process.unfinished_events += 1;
            if step.visibility == Visibility::Visible {
                self.batch.whole_events += std::mem::take(&mut process.unfinished_events);
            }
        }
        self.push(lane, Input::Process(step, time));
        Ok(())
    }

    /// Makes room in the batch for an event, and returns its Lamport time.
    fn admit(&mut self, event: EventId, sources: &[EventId]) -> Result<u64, Error> {
        let most = BATCH_EVENTS.min(self.engine.settings.retained_events / 2);
        if self.batch.events >= most || self.batch.edges >= BATCH_EDGES {
            self.catch_up();
        }
        self.batch.events += 1;
        self.batch.edges += sources.len();
        (sources.iter().chain([&event])).for_each(|event| self.ensure_thread(event.lane));
        self.times.assign(event, sources)
    }

    fn push(&mut self, lane: Lane, input: Input) {
        let shard = self.engine.pool.topology().shard_of(lane);
        self.batch.by_shard.entry(shard).or_default().push(input);
    }

    fn start(&mut self, lane: Lane, name: &Arc<str>) {
        let process = Process {
            name: Arc::clone(name),
            has_exited: false,
            unfinished_events: 0,
        };
        let previous = self.processes.insert(lane, process).map(|p| p.name);
        // The live run gave the lane away because none of its own properties needed it.
        if let Some(evicted) = previous.filter(|previous| previous != name) {
            let needs_lane = |property: &PropertyState, query| {
                let is_named = (property.plan.names()).any(|n| *n == evicted || n == name);
                is_named || query == Query::Slice || property.plan.has_residual()
            };
            self.give_up(needs_lane, || {
                format!(
                    "the recorded run reused the lane of {evicted:?} for {name:?}, \
                     so this property must be declared in the live run"
                )
            });
        }
    }

    /// Decides what has been played, then stops checking the properties that cannot go on.
    fn give_up(
        &mut self,
        is_affected: impl Fn(&PropertyState, Query) -> bool,
        cause: impl Fn() -> String,
    ) {
        let mut affected = self.active();
        affected.retain(|(property, query)| is_affected(property, *query));
        if !affected.is_empty() {
            self.catch_up();
        }
        let Engine { run, pool, .. } = self.engine;
        for (property, _) in affected {
            (self.engine.properties.write()).uninstall(&property, run, pool);
            property.record(Finding::Gap(Gap::Trace(cause())));
        }
    }

    fn end(&mut self, ending: Ending, kind: FileKind) {
        if ending.is_whole {
            // A check's finding, or an edge, may name an event that was under way at the finish.
            let running = self.processes.iter().filter(|(_, p)| !p.has_exited);
            let ends = running.map(|(&lane, _)| EventId { lane, index: 0 });
            let named = ending.needing_no_edges.iter().copied();
            let named = named.filter(|event| self.processes.contains_key(&event.lane));
            for event in ends.chain(named).collect::<Vec<_>>() {
                self.push(event.lane, Input::LeftOpen(event));
            }
        }
        self.catch_up();
        for (property, _) in self.active() {
            for cause in gaps_of(&property, &ending, kind) {
                property.record(Finding::Gap(Gap::Trace(cause)));
            }
        }
        let diagnostics = &self.engine.diagnostics;
        (ending.gaps.into_iter()).for_each(|gap| diagnostics.add_gap(Gap::Trace(gap)));
        for gap in ending.traffic_gaps {
            diagnostics.add_traffic_gap(Gap::Trace(gap));
        }
        (ending.notes.into_iter()).for_each(|note| diagnostics.add_note(note));
        (ending.added_orderings.into_iter()).for_each(|text| diagnostics.add_ordering(text));
    }

    fn active(&self) -> Vec<(Arc<PropertyState>, Query)> {
        let properties = self.engine.properties.read();
        properties.active.values().cloned().collect()
    }

    /// Each batch holds its own past, so history is only ever collected at a consistent cut.
    fn catch_up(&mut self) {
        self.send_batch();
        if !self.engine.run.is_closed() && !settle(self.engine, false) {
            self.engine.fail(unanswered());
        }
    }

    fn send_batch(&mut self) {
        let batch = std::mem::take(&mut self.batch);
        *self.engine.registry.lock().played_events.get_or_insert(0) += batch.whole_events;
        if self.engine.run.is_closed() {
            return;
        }
        for (shard, inputs) in batch.by_shard {
            let feed_all = move |shard: &mut Shard| {
                inputs.into_iter().for_each(|input| feed(shard, input));
                shard.commit(|_, _| {});
            };
            (self.engine.pool).send(shard, Message::Play(Box::new(feed_all)));
        }
    }
}

/// Why the recorded run cannot settle `property`, beside the gaps that concern all properties.
fn gaps_of(property: &PropertyState, ending: &Ending, kind: FileKind) -> Vec<String> {
    let mut gaps = Vec::new();
    for check in property.plan.checks().filter(|_| ending.is_whole) {
        match ending.checks.iter().find(|(made, _)| *made == check) {
            Some((_, causes)) => gaps.extend_from_slice(causes),
            None => gaps.push("this built-in check was not on in the recorded run".to_owned()),
        }
    }
    for name in property.plan.names() {
        if (ending.repeated_names.iter()).any(|repeated| **repeated == **name) {
            gaps.push(format!(
                "the recorded run had several processes named {name:?}"
            ));
        }
    }
    if kind == FileKind::Log && property.windows_reached() > 0 {
        gaps.push("the log is longer than the window; raise `Builder::retained_events`".to_owned());
    }
    gaps
}

fn feed(shard: &mut Shard, input: Input) {
    match input {
        Input::Process(step, time) => feed_step(shard, step, time),
        Input::Relay(step, time) => {
            let (history, index) = (shard.history_mut(step.id.lane), step.id.index);
            if step.ends_loss {
                let (since, lost) = (history.last() + 1, true);
                history.act(Entry {
                    index,
                    caller: None,
                    action: Action::Hide { since, lost },
                });
            }
            (step.sources.into_iter()).for_each(|source| history.depend(index, time, source));
            history.advance(progress(index, index, false));
        }
        Input::LeftOpen(EventId { lane, index }) => {
            shard.history_mut(lane).advance(progress(0, index, true));
        }
    }
}

fn feed_step(shard: &mut Shard, step: Step, time: u64) {
    let (EventId { lane, index }, visibility) = (step.id, step.visibility);
    let start = (step.update.as_ref().filter(|_| step.number == 0)).map(|(state, _)| {
        let (name, kind) = (Arc::clone(&step.process), state.kind().into());
        Command::Start { lane, name, kind }
    });
    let history = shard.history_mut(lane);
    history.append(step.into_event(time));
    // As in a live run, hidden and lost events are not whole until the one that hides them.
    history.advance(match visibility {
        Visibility::Visible => progress(index, index, false),
        Visibility::Hidden => progress(0, index, true),
        Visibility::Lost => progress(0, 0, true),
    });
    if let Some(start) = start {
        shard.command(start);
    }
}

/// A count of 0 leaves the lane's own as it is.
fn progress(whole: u64, linked: u64, is_open: bool) -> Progress {
    Progress {
        whole,
        linked,
        is_open,
    }
}
