//! A process's identity, its owners, and the place where its recorder lies while no thread runs it.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_utils::atomic::AtomicCell;

use crate::causality::{Announcement, Cause, LatestEvent, Notice, Run, Source, publish};
use crate::model::Lane;

/// How long a stopped actor's last poll, on another thread, is waited for.
const LAST_POLL: Duration = Duration::from_secs(1);

/// The [`current_id`] of a thread that runs no process.
pub(crate) const OUTSIDE: usize = 0;

thread_local! {
    static CURRENT_ID: Cell<usize> = const { Cell::new(OUTSIDE) };
}

/// The address of the process that this thread is running.
#[inline(always)]
pub(crate) fn current_id() -> usize {
    CURRENT_ID.get()
}

#[inline(always)]
pub(super) fn set_current_id(id: usize) {
    CURRENT_ID.set(id);
}

/// A recorder, as its process sees it.
pub(crate) trait RecordsExit {
    /// Records the last event, and returns it.
    fn exit(self: Box<Self>) -> Cause;
}

/// A process, whose recorder is an `R`. It exits when it has no owner and no thread is running it.
pub(crate) struct Process<R> {
    pub run: Arc<Run>,
    pub lane: Lane,
    pub name: Arc<str>,
    parked: AtomicCell<Option<Box<R>>>,
    /// Set while the recorder is parked.
    latest: LatestEvent,
    owners: AtomicUsize,
    /// How often the actor has been replaced by another value.
    incarnation: AtomicUsize,
    /// It is to exit, whatever owners it has.
    is_retired: AtomicBool,
    /// Annotated code has run on the actor.
    is_recorded: AtomicBool,
    /// A thread has left it while a field was unread.
    has_lent: AtomicBool,
    /// Set for an actor of a framework.
    pub announcement: OnceLock<Arc<Announcement>>,
    exit: OnceLock<Cause>,
}

impl<R: RecordsExit> Process<R> {
    /// One with no owner yet. Its recorder must be [parked](Self::park_new) next.
    pub(super) fn new(run: &Arc<Run>, lane: Lane, name: Arc<str>) -> Arc<Self> {
        Arc::new(Self {
            run: Arc::clone(run),
            lane,
            name,
            parked: AtomicCell::new(None),
            latest: LatestEvent::default(),
            owners: AtomicUsize::new(0),
            incarnation: AtomicUsize::new(0),
            is_retired: AtomicBool::new(false),
            is_recorded: AtomicBool::new(false),
            has_lent: AtomicBool::new(false),
            announcement: OnceLock::new(),
            exit: OnceLock::new(),
        })
    }

    /// What [`current_id`] is while a thread runs this process.
    #[inline(always)]
    pub fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// The exit event, once there is one.
    #[inline]
    pub fn exit(&self) -> Option<Cause> {
        self.exit.get().copied()
    }

    /// The latest event. While a thread runs the process, only an actor of a framework has one.
    pub fn latest(&self) -> Option<Cause> {
        let latest = match self.announcement.get() {
            Some(announcement) => announcement.latest(),
            None => self.latest.get(self.lane),
        };
        self.exit().or(latest.map(|latest| self.run.cause(latest)))
    }

    /// Whether a thread is running the process at this moment.
    pub fn is_running(&self) -> bool {
        self.latest.get(self.lane).is_none() && self.exit().is_none()
    }

    /// Whether it is an actor of a framework.
    pub fn is_announced(&self) -> bool {
        self.announcement.get().is_some()
    }

    #[inline]
    pub fn is_recorded(&self) -> bool {
        self.is_recorded.load(Ordering::Relaxed)
    }

    pub fn has_lent(&self) -> bool {
        self.has_lent.load(Ordering::Relaxed)
    }

    pub(super) fn mark_lent(&self) {
        self.has_lent.store(true, Ordering::Relaxed);
    }

    /// Notes that the actor, whose state is an `S`, has code that records it.
    #[inline]
    pub fn mark_recorded<S>(&self) {
        if !self.is_recorded() {
            self.is_recorded.store(true, Ordering::Relaxed);
            if self.run.awaits_recording() {
                (self.run).notify(Notice::Recorded(std::any::type_name::<S>()));
            }
        }
    }

    /// `None` while another thread runs the process, and after its exit.
    #[inline(always)]
    pub(super) fn unpark(&self) -> Option<Box<R>> {
        let recorder = self.parked.take()?;
        self.latest.clear();
        Some(recorder)
    }

    /// Shows `look` the recorder, if it is parked.
    pub(super) fn peek<T>(&self, look: impl FnOnce(&R) -> T) -> Option<T> {
        let latest = self.latest.get(self.lane)?;
        let recorder = self.parked.take()?;
        let seen = look(&recorder);
        self.park(recorder, self.latest.get(self.lane).unwrap_or(latest));
        Some(seen)
    }

    /// The index of the latest event, while no thread runs the process.
    #[inline(always)]
    pub(super) fn parked_at(&self) -> Option<u64> {
        Some(self.latest.get(self.lane)?.event.index)
    }

    #[inline(always)]
    pub(super) fn park_new(&self, recorder: Box<R>, latest: Source) {
        self.latest.set(latest, Ordering::Release);
        // The place is empty, and saying so keeps the code that would drop a recorder out of here.
        std::mem::forget(self.parked.swap(Some(recorder)));
    }

    /// Puts the recorder back, and ends the process if it has no owner.
    #[inline(always)]
    pub(super) fn park(&self, recorder: Box<R>, latest: Source) {
        self.park_new(recorder, latest);
        if self.owners.load(Ordering::SeqCst) == 0 || self.is_retired() {
            self.try_exit();
        }
    }

    #[inline]
    pub(super) fn incarnation(&self) -> usize {
        self.incarnation.load(Ordering::Relaxed)
    }

    pub(super) fn reincarnate(&self) -> usize {
        self.incarnation.fetch_add(1, Ordering::Relaxed) + 1
    }

    #[inline]
    pub fn is_retired(&self) -> bool {
        self.is_retired.load(Ordering::SeqCst)
    }

    /// Ends the process of an actor that has stopped, whoever still holds its state. That goes on
    /// unrecorded.
    pub fn end_actor(&self) {
        self.is_retired.store(true, Ordering::SeqCst);
        self.reincarnate();
        self.try_exit();
        let deadline = Instant::now() + LAST_POLL;
        while self.exit().is_none() && current_id() != self.id() && Instant::now() < deadline {
            std::thread::yield_now();
        }
        // What the actor still sends, it sends as a thread that is no process.
        self.exit().into_iter().for_each(publish);
    }

    #[inline]
    pub(super) fn add_owner(&self) {
        self.owners.fetch_add(1, Ordering::SeqCst);
    }

    /// Returns the exit if this ended the process.
    #[inline]
    pub(super) fn remove_owner(&self) -> Option<Cause> {
        let was_last = self.owners.fetch_sub(1, Ordering::SeqCst) == 1;
        was_last.then(|| self.try_exit()).flatten()
    }

    #[inline(never)]
    fn try_exit(&self) -> Option<Cause> {
        let exit = self.parked.take()?.exit();
        Some(*self.exit.get_or_init(|| exit))
    }
}
