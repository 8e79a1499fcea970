//! The thread that writes a trace, and its queue.
//!
//! The user's `Debug`, `Serialize` and `Write` run there and nowhere else. If it fails or stands
//! still, the trace stops and the run goes on.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use crossbeam_channel::{Receiver, Sender, unbounded};
use parking_lot::Mutex;

use super::item::{Ending, Item, RelayStep, Step, Visibility};
use super::writer::Writer;
use crate::model::{EventId, History, Lane, panic_message};

/// Slicers wait while the items on their way to the file take about this much memory.
const MAX_BACKLOG_BYTES: usize = 16 << 20;
/// The trace stops at this much, which only threads that may not wait can reach.
const FATAL_BACKLOG_BYTES: usize = 4 * MAX_BACKLOG_BYTES;
/// An item with its allocations, its edges aside.
const ITEM_BYTES: usize = 256;
const RECHECK: Duration = Duration::from_micros(200);

/// Where a trace goes. Clones share it, and the first monitor that is built takes it.
#[derive(Clone)]
pub(crate) struct Sink(Arc<Mutex<Option<Box<dyn Write + Send>>>>);

impl Sink {
    pub fn new(out: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Some(Box::new(out)))))
    }
}

impl fmt::Debug for Sink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Sink")
    }
}

#[derive(Default)]
struct Status {
    backlog_bytes: AtomicUsize,
    items_written: AtomicU64,
    /// Set once, when the last byte is out or the trace is given up.
    outcome: OnceLock<Result<(), String>>,
}

impl Status {
    fn stop(&self, cause: impl fmt::Display) {
        self.outcome.get_or_init(|| Err(cause.to_string()));
    }

    fn has_stopped(&self) -> bool {
        self.outcome.get().is_some()
    }
}

pub(crate) struct Output {
    items: Sender<Item>,
    status: Arc<Status>,
    /// Whether slicers wait for a slow file.
    waits: bool,
    /// How long the file may take nothing at all.
    patience: Duration,
    /// For each lane, the events that have their edges but are not whole yet. Other lanes may
    /// follow them, so those that are left at the finish are written as hidden events.
    unfinished: Mutex<BTreeMap<Lane, Vec<Step>>>,
}

impl Output {
    pub fn start(sink: &Sink, waits: bool, patience: Duration) -> Self {
        let (items, inbox) = unbounded();
        let status = Arc::<Status>::default();
        match sink.0.lock().take() {
            None => status.stop("another monitor from the same builder has its file"),
            Some(out) => spawn_writer(out, inbox, &status),
        }
        Self {
            items,
            status,
            waits,
            patience,
            unfinished: Mutex::default(),
        }
    }

    /// Gives the trace up.
    pub fn stop(&self, cause: &str) {
        self.status.stop(cause);
    }

    /// Never waits, so any thread may call it.
    pub fn push(&self, item: Item) {
        if self.status.has_stopped() {
            return;
        }
        let backlog = &self.status.backlog_bytes;
        if backlog.fetch_add(weight(&item), Ordering::Relaxed) > FATAL_BACKLOG_BYTES {
            return self.stop("writing fell too far behind the run");
        }
        self.items.send(item).ok();
    }

    /// Copies the events of `history` that come after `before`.
    pub fn copy(&self, history: &History, before: u64) {
        if self.status.has_stopped() {
            return;
        }
        if history.is_relay() {
            return self.copy_relay(history, before);
        }
        for event in history.events(before + 1..=history.last()) {
            let index = event.id.index;
            let visibility = if history.recorded_from(index) != index {
                Visibility::Lost
            } else if history.visible_from(index) != index {
                Visibility::Hidden
            } else {
                Visibility::Visible
            };
            self.push_when_there_is_room(Item::Step(Step::new(event, visibility)));
        }
        self.note_unfinished(history);
    }

    fn copy_relay(&self, history: &History, before: u64) {
        let (lane, mut previous) = (history.lane(), before);
        let is_recorded = |&index: &u64| index <= history.last();
        while let Some(index) = history.edges().next_after(previous).filter(is_recorded) {
            self.push_when_there_is_room(Item::Relay(RelayStep {
                id: EventId { lane, index },
                sources: sources_of(history, index),
                ends_loss: history.recorded_from(previous + 1) != previous + 1,
            }));
            previous = index;
        }
    }

    fn note_unfinished(&self, history: &History) {
        let (lane, last) = (history.lane(), history.last());
        let mut unfinished = self.unfinished.lock();
        let mut steps = unfinished.remove(&lane).unwrap_or_default();
        steps.drain(..steps.partition_point(|step| step.id.index <= last));
        let next = steps.last().map_or(last, |step| step.id.index) + 1;
        steps.extend((next..=history.linked()).map_while(|index| {
            let (life, _) = history.life_at(last)?;
            Some(Step {
                id: EventId { lane, index },
                process: Arc::clone(&life.name),
                number: index - life.start,
                sources: sources_of(history, index),
                update: None,
                actions: Vec::new(),
                visibility: Visibility::Hidden,
            })
        }));
        if !steps.is_empty() {
            unfinished.insert(lane, steps);
        }
    }

    fn push_when_there_is_room(&self, item: Item) {
        if self.waits {
            let backlog = &self.status.backlog_bytes;
            self.wait_while(|| backlog.load(Ordering::Relaxed) > MAX_BACKLOG_BYTES);
        }
        self.push(item);
    }

    /// Ends the trace, and waits until it is written. The error says why it is cut short.
    pub fn close(&self, ending: Ending) -> Result<(), String> {
        let unfinished = std::mem::take(&mut *self.unfinished.lock());
        for step in unfinished.into_values().flatten() {
            self.push_when_there_is_room(Item::Step(step));
        }
        self.push(Item::End(ending));
        self.wait_while(|| true);
        self.status.outcome.get().cloned().unwrap_or(Ok(()))
    }

    fn wait_while(&self, is_behind: impl Fn() -> bool) {
        let mut progress = None;
        while is_behind() && !self.status.has_stopped() {
            let written = self.status.items_written.load(Ordering::Relaxed);
            progress.take_if(|(count, _)| *count != written);
            let (_, since) = progress.get_or_insert_with(|| (written, Instant::now()));
            if since.elapsed() > self.patience {
                let cause = format!("a write took more than {:?}", self.patience);
                return self.status.stop(cause);
            }
            thread::sleep(RECHECK);
        }
    }
}

/// The events of other lanes that event `index` directly follows.
fn sources_of(history: &History, index: u64) -> Vec<EventId> {
    let sources = history.edges().between(index - 1, index).map(|e| e.source);
    sources.filter(|s| s.lane != history.lane()).collect()
}

/// An estimate of the memory that `item` takes.
fn weight(item: &Item) -> usize {
    match item {
        Item::Step(step) => ITEM_BYTES + size_of_val(&step.sources[..]),
        _ => ITEM_BYTES,
    }
}

fn spawn_writer(out: Box<dyn Write + Send>, inbox: Receiver<Item>, status: &Arc<Status>) {
    let shared = Arc::clone(status);
    let body = move || {
        let outcome = match catch_unwind(AssertUnwindSafe(|| write_all(out, &inbox, &shared))) {
            Ok(written) => written.map_err(|error| error.to_string()),
            Err(panic) => Err(format!("the writer panicked: {:?}", panic_message(&*panic))),
        };
        shared.outcome.get_or_init(|| outcome);
    };
    let thread = thread::Builder::new().name("slicing-trace".to_owned());
    if let Err(error) = thread.spawn(body) {
        status.stop(error);
    }
}

/// Flushes whenever it has caught up, so that a crash loses only what was still on its way.
fn write_all(out: impl Write, inbox: &Receiver<Item>, status: &Status) -> io::Result<()> {
    let mut writer = Writer::new(out)?;
    writer.flush()?;
    for item in inbox {
        let (weight, is_last) = (weight(&item), matches!(item, Item::End(_)));
        writer.write(item)?;
        status.backlog_bytes.fetch_sub(weight, Ordering::Relaxed);
        status.items_written.fetch_add(1, Ordering::Relaxed);
        if is_last {
            break;
        }
        if inbox.is_empty() {
            writer.flush()?;
        }
    }
    writer.flush()
}
