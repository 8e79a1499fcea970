//! Flushing, and the end of a run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::IS_OFF;
use super::engine::Engine;
use super::ledger::Ledger;
use super::peers::Peers;
use super::worker::{Message, is_worker_thread};
use crate::checks;
use crate::model::{Check, Gap};
use crate::record::{Recorder, context};
use crate::report::Report;
use crate::slicer::Finding;

/// A spawned process that [`Engine::finish`] waits for, until this is dropped.
pub(crate) struct Awaited {
    engine: Arc<Engine>,
    /// Keeps the address that serves as its key from being used again.
    name: Arc<str>,
}

/// Each process has its own copy of its name.
fn key(name: &Arc<str>) -> usize {
    Arc::as_ptr(name).addr()
}

/// For a round that did not end in time.
pub(super) fn unanswered() -> Gap {
    let cause = "it did not answer in time; a predicate may be blocking it";
    Gap::SlicerFailed(cause.to_owned())
}

impl Drop for Awaited {
    fn drop(&mut self) {
        self.engine.stop_awaiting(&self.name);
    }
}

impl Engine {
    pub(super) fn await_at_finish(self: &Arc<Self>, name: Arc<str>) -> Awaited {
        self.spawned.lock().insert(key(&name), Arc::clone(&name));
        Awaited {
            engine: Arc::clone(self),
            name,
        }
    }

    pub(super) fn stop_awaiting(&self, name: &Arc<str>) {
        let mut spawned = self.spawned.lock();
        spawned.remove(&key(name));
        if spawned.len() <= 1 {
            self.spawned_changed.notify_all();
        }
    }

    /// Says whether all that was recorded has been decided.
    pub(super) fn flush(&self) -> bool {
        let can_settle = self.peers().is_none_or(Peers::has_joined);
        if !can_settle || self.run.is_closed() || is_worker_thread() {
            return false;
        }
        let has_settled = self.settle(false);
        self.wait_for_callbacks();
        has_settled
    }

    pub(super) fn finish(&self) -> Report {
        self.conclude(true);
        self.wait_for_callbacks();
        let mut notes = self.troubles.lock().notes.clone();
        let outcomes = self.ledgers().into_iter().map(|ledger| {
            let troubles = ledger
                .callbacks()
                .into_iter()
                .flat_map(|callback| callback.troubles());
            notes.extend(
                troubles.map(|trouble| format!("a callback of {:?} {trouble}", ledger.name)),
            );
            ledger.outcome(&self.run_gaps_of(&ledger))
        });
        Report {
            outcomes: outcomes.collect(),
            gaps: self.run_gaps(),
            notes,
            events: (self.concluded.get().copied()).unwrap_or_else(|| self.counters().events),
        }
    }

    /// Decides all that was recorded, and stops the threads. Only the first call does anything.
    pub(super) fn conclude(&self, waits_for_processes: bool) {
        if is_worker_thread() {
            self.fail(Gap::Misuse("a predicate ended its own monitor".to_owned()));
            return self.pool.stop(false);
        }
        if waits_for_processes && !self.run.is_closed() {
            self.wait_for_processes();
        }
        self.concluded.get_or_init(|| {
            if !IS_OFF && !self.has_processes() && self.peers().is_none() {
                self.record_gap(Gap::Misuse("no process was ever attached".to_owned()));
            }
            self.finish_census();
            self.finish_checks();
            let has_settled = match self.peers().filter(|_| !IS_OFF) {
                None => !self.run.is_closed() && self.settle(true),
                Some(peers) if waits_for_processes => peers.finish(),
                Some(peers) => {
                    peers.leave();
                    false
                }
            };
            self.note_unawaited();
            self.run.close();
            self.pool.stop(has_settled);
            for ledger in self.ledgers() {
                let gaps = self.run_gaps_of(&ledger);
                ledger.conclude(&gaps);
                #[cfg(feature = "tracing")]
                crate::report::logging::log_if_inconclusive(&ledger.outcome(&gaps));
                ledger.close();
            }
            #[cfg(feature = "trace")]
            self.close_trace();
            self.counters().events
        });
    }

    /// Names the processes that were only attached, and that a thread is still running.
    fn note_unawaited(&self) {
        let own = context::current().map(|process| key(&process.name));
        let live = self.registry.lock().live();
        for process in live.iter().filter(|process| process.is_running()) {
            let (name, key) = (&process.name, key(&process.name));
            if Some(key) != own && !self.spawned.lock().contains_key(&key) {
                self.note(format!(
                    "{name:?} was still running at the finish, and was checked only up to there"
                ));
            }
        }
    }

    /// The last resort for a monitor that is dropped with nobody having asked for its report.
    pub(super) fn print_unread_violations(&self) {
        for violation in self.ledgers().iter().filter_map(|ledger| ledger.unread()) {
            // A test harness captures only `eprintln!`, which panics if the stream is broken.
            let _ = catch_unwind(AssertUnwindSafe(|| eprintln!("{violation}")));
        }
    }

    pub(super) fn last_round_ended(&self) {
        if let Some(peers) = self.peers() {
            peers.last_round_ended();
        }
    }

    fn finish_census(&self) {
        // An actor that is still running may only be slow to start.
        let is_late = |gap: &Gap| matches!(gap, Gap::StillRunning(_));
        if self.run_gaps().iter().any(is_late) {
            return;
        }
        for ledger in self.ledgers() {
            let gaps = self.census.lock().gaps(&ledger.plan);
            for gap in gaps {
                ledger.record(Finding::Gap(gap));
            }
        }
    }

    fn finish_checks(&self) {
        let Some(gap) = checks::finish(&self.run) else {
            return;
        };
        for ledger in self.ledgers() {
            if ledger.plan.checks().any(|check| check == Check::Deadlock) {
                ledger.record(Finding::Gap(gap.clone()));
            }
        }
    }

    /// Waits for a round. Says whether it ended in time.
    pub(super) fn settle(&self, is_last: bool) -> bool {
        if IS_OFF {
            return true;
        }
        context::with_recorder(Recorder::settle);
        self.seal();
        let (done, answer) = crossbeam_channel::bounded(1);
        self.pool.send(0, Message::Settle { is_last, done });
        let has_settled = answer.recv_timeout(self.settings.slicer_timeout).is_ok();
        if !has_settled && is_last {
            self.record_gap(unanswered());
        }
        has_settled
    }

    fn wait_for_processes(&self) {
        let own = context::current().map(|process| key(&process.name));
        let mut spawned = self.spawned.lock();
        self.spawned_changed.wait_while_for(
            &mut spawned,
            |spawned| spawned.keys().any(|&process| Some(process) != own),
            self.settings.finish_timeout,
        );
        let running = spawned.iter().filter(|&(&process, _)| Some(process) != own);
        for (_, name) in running.filter(|_| !self.run.is_closed()) {
            self.record_gap(Gap::StillRunning(name.to_string()));
        }
    }

    fn wait_for_callbacks(&self) {
        let since = Instant::now();
        for callback in self.ledgers().iter().flat_map(|ledger| ledger.callbacks()) {
            let left: Duration = self.settings.finish_timeout.saturating_sub(since.elapsed());
            callback.wait(left);
        }
    }

    fn ledgers(&self) -> Vec<Arc<Ledger>> {
        self.book.read().declared.clone()
    }
}
