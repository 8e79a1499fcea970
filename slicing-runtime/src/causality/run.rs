//! What all the threads that work for one monitor share.

use std::any::Any;
use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::{Mutex, RwLock};

use super::actors::Actors;
use super::added::AddedOrdering;
use super::cause::{Cause, RunId, SEVERAL, Source};
use super::chain::Chain;
use super::host::{Host, Notice};
use super::mailbox_log::MailboxLog;
use super::relay::Relay;
use super::seen::Seen;
use crate::model::{Address, EventId, Gap, Lane, MailboxEvent};
use crate::queue::{Policy, Queues};

static NEXT_ID: AtomicU32 = AtomicU32::new(1);
static OPEN: Mutex<BTreeMap<RunId, Arc<Run>>> = Mutex::new(BTreeMap::new());
static OPEN_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The run that this thread last looked up.
    static RECENT: Cell<Option<Arc<Run>>> = const { Cell::new(None) };
}

/// One monitored run.
pub(crate) struct Run {
    id: RunId,
    pub queues: Arc<Queues>,
    host: Weak<dyn Host>,
    /// Plain threads and tasks are kept apart.
    pub separates_tasks: bool,
    counts_messages: AtomicBool,
    /// The processes that are in every cut are known.
    is_sealed: AtomicBool,
    /// A process has come after another run's, and so may pass that on.
    has_crossed: AtomicBool,
    /// Some type of actor has not been recorded by annotated code yet.
    awaits_recording: AtomicBool,
    /// Some property may not read a stale value, so cuts must be able to end at its events.
    shows_stale_events: AtomicBool,
    added_orderings: AtomicU8,
    pub seen: Seen,
    chain: Chain,
    pub actors: Actors,
    lanes: RwLock<HashMap<Arc<str>, Lane>>,
    pub mailbox_log: MailboxLog,
    extension: OnceLock<Box<dyn Any + Send + Sync>>,
}

/// Adds `cause` to its run's chain, for whoever comes after it in a way that is not seen.
pub(crate) fn publish(cause: Cause) {
    Run::with_owner(cause, |run, source| run.add_to_chain(source, SEVERAL));
}

impl Run {
    pub fn open(host: Weak<dyn Host>, policy: Policy, separates_tasks: bool) -> Arc<Self> {
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed).max(1);
        let run = Arc::new(Self {
            id,
            queues: Queues::new(id, policy),
            host,
            separates_tasks,
            counts_messages: AtomicBool::new(false),
            is_sealed: AtomicBool::new(false),
            has_crossed: AtomicBool::new(false),
            awaits_recording: AtomicBool::new(false),
            shows_stale_events: AtomicBool::new(false),
            added_orderings: AtomicU8::new(0),
            seen: Seen::default(),
            chain: Chain::default(),
            actors: Actors::default(),
            lanes: RwLock::default(),
            mailbox_log: MailboxLog::default(),
            extension: OnceLock::new(),
        });
        OPEN.lock().insert(id, Arc::clone(&run));
        OPEN_COUNT.fetch_add(1, Ordering::Relaxed);
        run
    }

    /// From now on nobody reads the queues, and processes run unrecorded.
    pub fn close(&self) {
        if self.queues.close() {
            OPEN_COUNT.fetch_sub(1, Ordering::Relaxed);
            let removed = OPEN.lock().remove(&self.id);
            drop(removed);
        }
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.queues.is_closed()
    }

    /// Whether this program has a monitor that is not finished.
    #[inline(always)]
    pub fn any_is_open() -> bool {
        OPEN_COUNT.load(Ordering::Relaxed) > 0
    }

    /// Calls `act` with the run and the event that `cause` names, if it does and the run is open.
    pub fn with_owner<R>(cause: Cause, act: impl FnOnce(&Self, Source) -> R) -> Option<R> {
        let id = cause.run()?;
        let recent = RECENT.try_with(Cell::take).ok().flatten();
        let run = match recent.filter(|run| run.id == id) {
            Some(run) => run,
            None => OPEN.lock().get(&id).map(Arc::clone)?,
        };
        let source = cause.source_in(id).filter(|_| !run.is_closed())?;
        let result = act(&run, source);
        let _ = RECENT.try_with(|recent| recent.set(Some(run)));
        Some(result)
    }

    #[inline(always)]
    pub fn cause(&self, source: Source) -> Cause {
        Cause::of(self.id, source)
    }

    /// The event of this run that `cause` names, on any lane.
    #[inline]
    pub fn event_of(&self, cause: Cause) -> Option<EventId> {
        Some(cause.source_in(self.id)?.event)
    }

    /// The same, only if a process of this run handed it on itself.
    #[inline]
    pub fn sender_of(&self, cause: Cause) -> Option<EventId> {
        Some(self.direct_source(cause)?.event)
    }

    /// The same, with its time.
    #[inline(always)]
    pub fn direct_source(&self, cause: Cause) -> Option<Source> {
        cause.source_in(self.id).filter(|source| source.is_direct)
    }

    /// Whether `cause` is an event of a process of another run.
    pub fn is_foreign(&self, cause: Cause) -> bool {
        let other = cause.run().filter(|&run| run != self.id);
        (other.and_then(|run| cause.source_in(run))).is_some_and(|source| source.is_direct)
    }

    /// The event of this run that an acquirer of `cause` comes after.
    #[inline(always)]
    pub fn resolve(&self, cause: Cause) -> Option<Source> {
        (cause.source_in(self.id)).or_else(|| self.resolve_by_chain(cause))
    }

    /// To this run, a process of another is one more thread that is no process.
    #[inline(never)]
    fn resolve_by_chain(&self, cause: Cause) -> Option<Source> {
        let Some(moment) = cause.moment() else {
            self.has_crossed.store(true, Ordering::Relaxed);
            publish(cause);
            return self.resolve_by_chain(Cause::everything());
        };
        let (epoch, ordering) = match self.separates_tasks {
            true => (moment.separate, AddedOrdering::UnknownPast),
            false => (moment.chained, AddedOrdering::Chain),
        };
        let source = self.chain.at(epoch)?;
        if !self.chain.is_only_of(moment.sender) {
            self.note_added(ordering);
        }
        Some(source)
    }

    /// Notes that the context of this number has come after `source`.
    pub(super) fn add_to_chain(&self, source: Source, context: u32) {
        self.chain.add(source, context, || self.open_relay());
    }

    /// What anything that came without a cause may come after: all that plain threads have come
    /// after, and all that the actors of a framework have done.
    pub fn unseen_causes(&self) -> [Cause; 2] {
        let sources = [
            self.chain.at(u64::MAX),
            self.actors.join(|| self.open_relay()),
        ];
        sources.map(|source| source.map_or(Cause::NONE, |source| self.cause(source)))
    }

    /// The monitor, unless it is gone.
    #[cfg(all(feature = "kameo", not(slicing_off)))]
    pub fn host(&self) -> Option<Arc<dyn Host>> {
        self.host.upgrade()
    }

    pub(super) fn open_relay(&self) -> Option<Relay> {
        let relay = Relay::open(&self.host, &self.queues);
        if relay.is_none() {
            let cause = "too many locks, channels and plain tasks each stand for several others";
            self.notify(Notice::Gap(Gap::LimitReached(cause.to_owned())));
        }
        relay
    }

    pub(super) fn has_crossed(&self) -> bool {
        self.has_crossed.load(Ordering::Relaxed)
    }

    #[inline]
    pub fn note_added(&self, ordering: AddedOrdering) {
        if !self.has_added(ordering) {
            (self.added_orderings).fetch_or(ordering as u8, Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn has_added(&self, ordering: AddedOrdering) -> bool {
        self.added_orderings.load(Ordering::Relaxed) & ordering as u8 != 0
    }

    /// Counts a message that has reached a framework's actor with no cause.
    #[allow(dead_code, reason = "only the adapters call it")]
    pub fn note_unstamped(&self) {
        self.seen.unstamped.fetch_add(1, Ordering::Relaxed);
    }

    pub fn unstamped(&self) -> u64 {
        self.seen.unstamped.load(Ordering::Relaxed)
    }

    /// Notes that a process need not send [`Notice::FirstEvent`] any more.
    pub fn mark_sealed(&self) {
        self.is_sealed.store(true, Ordering::Release);
    }

    pub fn is_sealed(&self) -> bool {
        self.is_sealed.load(Ordering::Acquire)
    }

    /// Says whether the monitor wants [`Notice::Recorded`].
    pub fn await_recording(&self, awaits: bool) {
        self.awaits_recording.store(awaits, Ordering::Relaxed);
    }

    pub fn show_stale_events(&self) {
        self.shows_stale_events.store(true, Ordering::Relaxed);
    }

    pub fn shows_stale_events(&self) -> bool {
        self.shows_stale_events.load(Ordering::Relaxed)
    }

    pub fn awaits_recording(&self) -> bool {
        self.awaits_recording.load(Ordering::Relaxed)
    }

    /// Notes that a property counts messages between processes. From now on, channels do not
    /// guess a message's receiver.
    pub fn count_messages(&self) {
        self.counts_messages.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn counts_messages(&self) -> bool {
        self.counts_messages.load(Ordering::Relaxed)
    }

    /// Where a message for the named process goes.
    pub fn address(&self, name: &str) -> Address {
        let lane = self.lanes.read().get(name).copied();
        lane.map_or(Address::Unknown, Address::Lane)
    }

    /// Takes the name `evicted` from its lane, and gives `name` a lane.
    pub fn readdress(&self, evicted: Option<&str>, name: Option<(Arc<str>, Lane)>) {
        let mut lanes = self.lanes.write();
        if let Some(evicted) = evicted {
            lanes.remove(evicted);
        }
        lanes.extend(name);
    }

    pub fn log_mailbox(&self, event: MailboxEvent) {
        if !self.is_closed() && self.mailbox_log.push(event) {
            self.notify(Notice::MailboxesChanged);
        }
    }

    /// The state that a later stage keeps for this run. There is room for one type.
    #[inline]
    pub fn extension<T: Default + Send + Sync + 'static>(&self) -> &T {
        let slot = self.extension.get_or_init(|| Box::new(T::default()));
        (slot.downcast_ref()).unwrap_or_else(|| unreachable!("a run has one extension"))
    }

    #[cold]
    pub fn notify(&self, notice: Notice) {
        if let Some(host) = self.host.upgrade() {
            host.notify(notice);
        }
    }
}
