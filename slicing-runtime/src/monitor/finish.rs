//! Flushing, and the end of a run.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::IS_OFF;
use super::engine::Engine;
use super::peers::Peers;
use super::property_state::PropertyState;
use super::unseen;
use super::worker::Message;
use crate::checks;
use crate::model::{Check, Gap};
use crate::queue::is_slicer_thread;
use crate::record::{Recorder, context};
use crate::report::{Outcome, Report};
use crate::slicer::Finding;

/// For a round that did not end in time.
pub(super) fn unanswered() -> Gap {
    let cause = "it did not answer in time; a predicate may be blocking it";
    Gap::SlicerFailed(cause.to_owned())
}

/// Says whether all that was recorded has been decided.
pub(super) fn flush(engine: &Engine) -> bool {
    let can_settle = engine.peers().is_none_or(Peers::has_joined);
    if !can_settle || engine.run.is_closed() || is_slicer_thread() {
        return false;
    }
    checks::flush(&engine.run);
    let has_settled = settle(engine, false);
    wait_for_callbacks(engine);
    has_settled
}

/// Waits for a round. Says whether it ended in time.
pub(super) fn settle(engine: &Engine, is_last: bool) -> bool {
    if IS_OFF {
        return true;
    }
    context::with_recorder(Recorder::settle);
    engine.seal();
    let (done, answer) = crossbeam_channel::bounded(1);
    engine.pool.send(0, Message::Settle { is_last, done });
    let has_settled = answer.recv_timeout(engine.settings.slicer_timeout).is_ok();
    if !has_settled && is_last {
        engine.diagnostics.add_gap(unanswered());
    }
    has_settled
}

pub(super) fn finish(engine: &Engine) -> Report {
    conclude(engine, true);
    wait_for_callbacks(engine);
    let mut notes = engine.diagnostics.entries().notes.clone();
    let outcomes = declared(engine).into_iter().map(|property| {
        let (callbacks, name) = (property.callbacks(), &property.name);
        let troubles = callbacks.iter().flat_map(|callback| callback.troubles());
        notes.extend(troubles.map(|trouble| format!("a callback of {name:?} {trouble}")));
        outcome(engine, &property)
    });
    Report {
        outcomes: outcomes.collect(),
        gaps: engine.diagnostics.gaps(),
        notes,
        added_orderings: engine.added_orderings(),
        coverage: unseen::coverage(engine),
        events: (engine.concluded.get().copied()).unwrap_or_else(|| engine.counters().events),
    }
}

/// Decides all that was recorded, and stops the threads. Only the first call does anything.
pub(super) fn conclude(engine: &Engine, waits_for_processes: bool) {
    if is_slicer_thread() {
        engine.fail(Gap::Misuse("a predicate ended its own monitor".to_owned()));
        engine.ticker.stop();
        return engine.pool.stop(false);
    }
    if waits_for_processes && !engine.run.is_closed() {
        wait_for_processes(engine);
    }
    engine.concluded.get_or_init(|| {
        if !IS_OFF && !engine.has_processes() && engine.peers().is_none() {
            let cause = "no process was ever attached".to_owned();
            engine.diagnostics.add_gap(Gap::Misuse(cause));
        }
        note_unrecorded_types(engine);
        write_off_loans(engine);
        engine.ticker.stop();
        finish_checks(engine);
        let has_settled = match engine.peers().filter(|_| !IS_OFF) {
            None => !engine.run.is_closed() && settle(engine, true),
            Some(peers) if waits_for_processes => peers.finish(),
            Some(peers) => {
                peers.leave();
                false
            }
        };
        note_unawaited(engine);
        engine.close();
        engine.pool.stop(has_settled);
        for property in declared(engine) {
            let unseen = (has_settled && !IS_OFF).then(|| unseen::gap(engine, &property.plan));
            (unseen.flatten().into_iter()).for_each(|gap| property.record(Finding::Gap(gap)));
            property.retract(|witness| engine.diagnostics.stale_at(witness, &property));
            property.conclude(&engine.diagnostics.gaps_of(&property));
            #[cfg(feature = "tracing")]
            crate::report::logging::log_if_inconclusive(&outcome(engine, &property));
            property.close();
        }
        #[cfg(feature = "trace")]
        {
            let repeated = engine.registry.lock().repeated_names();
            let (properties, added) = (engine.properties.read(), engine.added_orderings());
            (engine.recording).close(&properties, &engine.diagnostics, added, repeated);
        }
        engine.counters().events
    });
}

/// Keeps a `finish` from waiting for the process that asked for it.
pub(super) fn excuse_current(engine: &Engine) {
    if let Some(process) = context::current() {
        engine.spawned.excuse(&process.name);
    }
}

/// The last resort for a monitor that is dropped with nobody having asked for its report.
pub(super) fn print_unread_violations(engine: &Engine) {
    for violation in declared(engine).iter().filter_map(|p| p.unread()) {
        // A test harness captures only `eprintln!`, which panics if the stream is broken.
        let _ = catch_unwind(AssertUnwindSafe(|| eprintln!("{violation}")));
    }
}

fn outcome(engine: &Engine, property: &PropertyState) -> Outcome {
    property.outcome(&engine.diagnostics.gaps_of(property))
}

/// Names the processes that were only attached, and that a thread is still running.
fn note_unawaited(engine: &Engine) {
    let spawned = engine.spawned.running();
    let spawned: HashSet<_> = spawned.iter().map(|name| name.as_ptr()).collect();
    let live = engine.registry.lock().live();
    for process in live.iter().filter(|process| process.is_running()) {
        let name = &process.name;
        if !context::is_current(process) && !spawned.contains(&name.as_ptr()) {
            engine.diagnostics.add_note(format!(
                "{name:?} was still running at the finish, and was checked only up to there"
            ));
        }
    }
}

/// The actors that outlive the run will not be read again.
fn write_off_loans(engine: &Engine) {
    let live = engine.registry.lock().live();
    for process in live.iter().filter(|process| process.has_lent()) {
        context::alone(process, || {
            context::if_current(process, Recorder::write_off_loans)
        });
    }
}

fn note_unrecorded_types(engine: &Engine) {
    // An actor that is still running may only be slow to start.
    let is_late = |gap: &Gap| matches!(gap, Gap::StillRunning(_));
    if engine.diagnostics.gaps().iter().any(is_late) {
        return;
    }
    for property in declared(engine) {
        let gaps = engine.actor_types.lock().gaps(&property.plan);
        (gaps.into_iter()).for_each(|gap| property.record(Finding::Gap(gap)));
    }
}

fn finish_checks(engine: &Engine) {
    let Some(gap) = checks::finish(&engine.run) else {
        return;
    };
    for property in declared(engine) {
        if property.plan.checks().any(|check| check == Check::Deadlock) {
            property.record(Finding::Gap(gap.clone()));
        }
    }
}

fn wait_for_processes(engine: &Engine) {
    excuse_current(engine);
    engine.spawned.wait(engine.settings.finish_timeout);
    let running = engine.spawned.running().into_iter();
    for name in running.filter(|_| !engine.run.is_closed()) {
        (engine.diagnostics).add_gap(Gap::StillRunning(name.to_string()));
    }
}

fn wait_for_callbacks(engine: &Engine) {
    let since = Instant::now();
    for callback in declared(engine).iter().flat_map(|p| p.callbacks()) {
        let left: Duration = (engine.settings.finish_timeout).saturating_sub(since.elapsed());
        callback.wait(left);
    }
}

fn declared(engine: &Engine) -> Vec<Arc<PropertyState>> {
    engine.properties.read().declared.clone()
}
