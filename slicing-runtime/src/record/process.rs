//! A process's identity, and the shelf where its recorder lies while no thread runs it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;
use parking_lot::Mutex;

use super::{Feed, Notice, Recorder, Run, Stamp};
use crate::model::{Caller, Clock, Lane, State};

/// Where and after what a process starts.
pub(crate) struct Birth<'a> {
    pub run: &'a Arc<Run>,
    pub lane: Lane,
    pub name: Arc<str>,
    /// Includes the exit of the lane's previous process.
    pub past: Clock,
    pub caller: Option<Caller>,
}

/// A process. It exits when it has no owner left and no thread is running it.
pub(crate) struct Handle {
    pub run: Arc<Run>,
    pub lane: Lane,
    pub name: Arc<str>,
    shelf: AtomicCell<Option<Box<Recorder>>>,
    /// Held while the recorder is off the shelf for a moment, though no thread runs the process.
    loan: Mutex<()>,
    owners: AtomicUsize,
    /// How often the actor has been replaced by another value.
    incarnation: AtomicUsize,
    /// It is to exit, whatever owners it has.
    is_retired: AtomicBool,
    /// Annotated code has run on the actor.
    is_recorded: AtomicBool,
    exit: OnceLock<Stamp>,
}

impl Handle {
    /// Starts a process with no owner yet. Also returns its queue, and the stamp of its start.
    pub fn start<S: State>(birth: Birth<'_>, initial: S) -> (Arc<Self>, Feed, Stamp) {
        let (run, lane, name) = (Arc::clone(birth.run), birth.lane, Arc::clone(&birth.name));
        let (mut recorder, feed) = Recorder::start(birth, initial);
        let started = recorder.release();
        let handle = Self {
            run,
            lane,
            name,
            shelf: AtomicCell::new(Some(Box::new(recorder))),
            loan: Mutex::new(()),
            owners: AtomicUsize::new(0),
            incarnation: AtomicUsize::new(0),
            is_retired: AtomicBool::new(false),
            is_recorded: AtomicBool::new(false),
            exit: OnceLock::new(),
        };
        (Arc::new(handle), feed, started)
    }

    /// The stamp of the exit event, once there is one.
    #[inline]
    pub fn exit_stamp(&self) -> Option<&Stamp> {
        self.exit.get()
    }

    #[inline]
    pub fn is_recorded(&self) -> bool {
        self.is_recorded.load(Ordering::Relaxed)
    }

    /// Notes that the actor, whose state is an `S`, has code that records it.
    #[inline]
    pub fn mark_recorded<S>(&self) {
        if !self.is_recorded() {
            self.is_recorded.store(true, Ordering::Relaxed);
            (self.run).notify(Notice::Recorded(std::any::type_name::<S>()));
        }
    }

    /// Whether a thread is running the process at this moment.
    pub fn is_running(&self) -> bool {
        let _loan = self.loan.lock();
        let Some(recorder) = self.shelf.take() else {
            return self.exit_stamp().is_none();
        };
        self.shelf.store(Some(recorder));
        false
    }

    /// `None` while another thread runs the process, and after its exit.
    #[inline]
    pub(super) fn take(&self) -> Option<Box<Recorder>> {
        self.shelf.take().or_else(|| self.take_after_loan())
    }

    #[cold]
    fn take_after_loan(&self) -> Option<Box<Recorder>> {
        let _loan = self.loan.lock();
        self.shelf.take()
    }

    /// The stamp of the latest event, unless a thread is running the process.
    pub fn latest_stamp(&self) -> Option<Stamp> {
        let _loan = self.loan.lock();
        let Some(mut recorder) = self.shelf.take() else {
            return self.exit_stamp().cloned();
        };
        let stamp = recorder.release();
        self.shelf.store(Some(recorder));
        Some(stamp)
    }

    /// Puts the recorder back, and ends the process if it has no owner.
    #[inline(always)]
    pub(super) fn shelve(&self, mut recorder: Box<Recorder>) {
        recorder.settle();
        self.shelf.swap(Some(recorder));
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

    /// Ends the process as soon as no thread runs it. Its actor goes on unrecorded.
    pub(super) fn retire(&self) {
        self.is_retired.store(true, Ordering::SeqCst);
        self.reincarnate();
        self.try_exit();
    }

    #[inline]
    pub fn is_retired(&self) -> bool {
        self.is_retired.load(Ordering::SeqCst)
    }

    pub(super) fn add_owner(&self) {
        self.owners.fetch_add(1, Ordering::SeqCst);
    }

    /// Returns the exit's stamp if this ended the process.
    pub(super) fn remove_owner(&self) -> Option<&Stamp> {
        let was_last = self.owners.fetch_sub(1, Ordering::SeqCst) == 1;
        was_last.then(|| self.try_exit()).flatten()
    }

    #[cold]
    fn try_exit(&self) -> Option<&Stamp> {
        let mut recorder = self.take()?;
        Some(self.exit.get_or_init(|| recorder.exit()))
    }
}
