//! When the deadlock check searches, and what it reports.
//!
//! Entering a wait in the table and searching from it are dear, so each tick has a budget for them.
//! While that lasts, a deadlock is reported as its last process blocks. Beyond it, a wait is only
//! noted, and a later tick makes up for the inspections and searches of the waits that still stand.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use super::graph::{Graph, Search, cycle_in};
use super::pending::PendingWaits;
use super::state::{RunChecks, report, with_send_log};
use super::table::{Blocked, WaitId, WaitTable};
use super::waiters::Waiters;
use crate::causality::Run;
use crate::model::{Check, EventId, Gap};
use crate::record::{Handle, context};

/// How long a flush waits for the next inspection. The executor may be the thread that flushes.
const INSPECTION_TIMEOUT: Duration = Duration::from_millis(250);

/// The most tasks that one tick wakes for inspection. Without a limit, a program whose every wait
/// lasts a tick would pay for all of them.
const WAKES_PER_TICK: usize = 128;

/// Reports the deadlock that holds up `process`, if there is one: now, or at the next tick.
pub(super) fn search_from(process: &Arc<Handle>) {
    let checks = RunChecks::of(&process.run);
    if checks.budget.try_spend(1) {
        let steps = search(&process.run, |table| Vec::from_iter(table.wait_of(process)));
        checks.budget.spend(steps);
    } else {
        let mut table = checks.waits.lock();
        let wait = table.wait_of(process);
        table.unsearched.extend(wait);
    }
}

/// Searches again from `waiters`, whose providers have changed: now, or at the next tick.
#[inline]
pub(super) fn search_again(waiters: &Arc<Waiters>) {
    if waiters.count() == 0 {
        return;
    }
    let Some(stale) = waiters.mark_stale() else {
        return;
    };
    let Some(first) = waiters.first() else { return };
    let checks = RunChecks::of(&first.run);
    let is_ticking = checks.enabled.deadlock_epoch().is_some();
    if is_ticking && !checks.budget.try_spend(waiters.count()) {
        return checks.stale_waiters.lock().push(stale);
    }
    stale.into_processes().iter().for_each(search_from);
}

/// Reports the deadlocks that hold up the waits which `starts` picks. Returns the steps taken.
fn search(run: &Run, starts: impl FnOnce(&mut WaitTable) -> Vec<WaitId>) -> usize {
    let mut table = RunChecks::of(run).waits.lock();
    let (mut search, mut in_knots) = (Search::default(), BTreeSet::new());
    let (mut found, mut wakers) = (Vec::new(), Vec::new());
    for start in starts(&mut table) {
        let knot = (!in_knots.contains(&start)).then(|| search.knot(&table, start));
        if let Some(knot) = knot.flatten() {
            in_knots.extend(knot.keys().copied());
            found.extend(mark_deadlocked(&mut table, &knot, &mut wakers));
        }
    }
    drop(table);
    wakers.into_iter().for_each(Waker::wake);
    for (events, detail) in found {
        report(run, Check::Deadlock, events, detail);
    }
    search.steps
}

/// Returns the events and the description of `knot`, if it is to be reported now.
fn mark_deadlocked(
    table: &mut WaitTable,
    knot: &Graph,
    wakers: &mut Vec<Waker>,
) -> Option<(Vec<EventId>, String)> {
    let mut events = Vec::new();
    for id in knot.keys() {
        let blocked = table.blocked.get_mut(id)?;
        blocked.is_deadlocked = true;
        events.extend(blocked.event);
        blocked.is_woken |= blocked.waker.is_some();
        wakers.extend(blocked.waker.take());
    }
    // Waits that have no event yet are about to get one, and the last of them reports.
    let cycle = cycle_in(knot).filter(|_| events.len() == knot.len())?;
    let is_new = cycle.iter().any(|id| !table.blocked[id].is_reported);
    for id in knot.keys() {
        table.blocked.get_mut(id)?.is_reported = true;
    }
    is_new.then(|| (events, table.describe(&cycle)))
}

/// Renews the budget, and catches up on what was beyond it. Call this every [`TICK`](super::TICK).
pub(crate) fn tick(run: &Run) {
    let checks = RunChecks::of(run);
    let (mut queue, mut due) = (std::mem::take(&mut *checks.deferring.lock()), Vec::new());
    for _ in 0..queue.len() {
        if due.len() >= WAKES_PER_TICK {
            break;
        }
        let waits = queue.pop_front().filter(|waits| waits.tick(&mut due));
        queue.extend(waits);
    }
    let mut deferring = checks.deferring.lock();
    queue.append(&mut deferring);
    *deferring = queue;
    drop(deferring);
    catch_up_on_searches(run);
    checks.budget.refill();
    due.into_iter().for_each(Waker::wake);
}

fn catch_up_on_searches(run: &Run) {
    let stale = std::mem::take(&mut *RunChecks::of(run).stale_waiters.lock());
    let processes = stale.into_iter().flat_map(|stale| stale.into_processes());
    let (own, foreign): (Vec<_>, Vec<_>) = processes.partition(|p| std::ptr::eq(&*p.run, run));
    foreign.iter().for_each(search_from);
    search(run, |table| {
        let unsearched = std::mem::take(&mut table.unsearched).into_iter();
        (unsearched.chain(own.iter().filter_map(|p| table.wait_of(p)))).collect()
    });
}

/// Reports the deadlocks that stand now, however young their waits.
pub(crate) fn flush(run: &Run) {
    let checks = RunChecks::of(run);
    if checks.enabled.deadlock_epoch().is_some() {
        await_inspections(checks.pending.live().collect());
        catch_up_on_searches(run);
    }
}

fn await_inspections(mut pending: Vec<Arc<PendingWaits>>) {
    let mut due = Vec::new();
    pending.iter().for_each(|waits| waits.make_due(&mut due));
    due.into_iter().for_each(Waker::wake);
    let mut last_progress = Instant::now();
    loop {
        let before = pending.len();
        pending.retain(|waits| waits.has_due());
        if pending.len() < before {
            last_progress = Instant::now();
        }
        if pending.is_empty() || last_progress.elapsed() > INSPECTION_TIMEOUT {
            return pending.iter().for_each(|waits| waits.give_up());
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Reports every certain deadlock, and names what else may be one.
pub(super) fn finish(run: &Run) -> Option<Gap> {
    let checks = RunChecks::of(run);
    flush(run);
    let (mut uninspected, mut doubt) = (Vec::new(), None);
    for waits in checks.pending.live() {
        let Some(process) = waits.process.upgrade() else {
            continue;
        };
        let (name, resources) = (&process.name, waits.overdue());
        if waits.has_unjudged() {
            doubt = doubt.or(Some(format!(
                "{name:?} waits for an async lock, or in a task that `slicing_runtime` did not spawn"
            )));
        }
        if resources.is_empty() || context::is_current(&process) || process.exit().is_some() {
            continue;
        }
        match context::alone(&process, || with_send_log(|log| log.clone())) {
            Some(log) => uninspected.push((process, resources, log)),
            None => doubt = Some(format!("the wait of {name:?} could not be inspected")),
        }
    }
    search(run, |table| table.blocked.keys().copied().collect());

    // Something else may be able to wake an uninspected waiter, so its cycle is never certain.
    let (mut table, mut alternatives) = (checks.waits.lock(), BTreeMap::new());
    for (process, mut resources, log) in uninspected {
        if let Some(resource) = resources
            .pop()
            .filter(|_| table.wait_of(&process).is_none())
        {
            alternatives.insert(
                table.insert(Blocked::new(process, resource, log)),
                resources,
            );
        }
    }
    let cycle = Search::default().possible_cycle(&table, &alternatives);
    let cycle = cycle.map(|cycle| table.describe(&cycle));
    let removed: Vec<_> = alternatives.keys().map(|&id| table.remove(id)).collect();
    drop(table);
    drop(removed);
    cycle.or(doubt).map(Gap::PossibleDeadlock)
}
