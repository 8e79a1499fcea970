//! The graph of who waits for whom.
//!
//! A wait ends if *any* of its keepers acts. So processes are deadlocked when each of them waits,
//! and all their keepers are certainly among them. The graph's lock is held during a search, so no
//! wait in it can end, and what its process did before it is final.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::task::Waker;

use parking_lot::Mutex;

use super::report;
use crate::model::{Check, Gap};
use crate::record::{Blocked, Handle, Keeper, Letter, Mark, Place, Ticket, Waits};

type Graph = BTreeMap<Ticket, Edges>;

/// The waits that one wait depends on.
#[derive(Default)]
struct Edges {
    to: Vec<Ticket>,
    /// A keeper is known not to wait.
    has_free_keeper: bool,
    /// There may be keepers other than these.
    is_doubtful: bool,
    /// These are the processes that *may* have a reply's sender.
    is_reply: bool,
}

/// Reports the deadlock that holds up `process`, if there is one.
pub(crate) fn search_from(process: &Arc<Handle>) {
    let mut waits = process.run.checks.waits.lock();
    let Some(knot) = waits.of(process).and_then(|start| waits.knot(start)) else {
        return;
    };
    let (mut events, mut wakers) = (Vec::new(), Vec::new());
    for ticket in knot.keys() {
        if let Some(blocked) = waits.blocked.get_mut(ticket) {
            blocked.is_deadlocked = true;
            events.extend(blocked.event);
            wakers.extend(blocked.waker.take());
        }
    }
    // Waits that have no event yet are about to get one, and the last of them reports.
    let is_recorded = events.len() == knot.len();
    let detail = is_recorded.then(|| waits.describe_once(&knot)).flatten();
    drop(waits);
    wakers.into_iter().for_each(Waker::wake);
    if let Some(detail) = detail {
        report(&process.run, Check::Deadlock, events, detail);
    }
}

/// Reports every certain deadlock, and names a cycle that may be one.
pub(super) fn finish(waits: &Mutex<Waits>) -> Option<Gap> {
    let process = |blocked: &Blocked| Arc::clone(&blocked.process);
    let processes: Vec<_> = waits.lock().blocked.values().map(process).collect();
    processes.iter().for_each(search_from);

    let waits = waits.lock();
    let unreported = waits.blocked.iter().filter(|(_, b)| !b.is_reported);
    let mut graph: Graph = unreported.map(|(&t, _)| (t, waits.edges(t))).collect();
    drop_waits_that_can_end(&mut graph);
    Some(Gap::PossibleDeadlock(waits.describe(&cycle_in(&graph)?)))
}

fn drop_waits_that_can_end(graph: &mut Graph) {
    loop {
        let stands = |edges: &Edges| {
            let standing = edges.to.iter().filter(|to| graph.contains_key(to)).count();
            let has_no_way_out = standing == edges.to.len() && !edges.has_free_keeper;
            standing > 0 && (edges.is_reply || has_no_way_out)
        };
        let ended = graph.iter().filter(|(_, edges)| !stands(edges));
        let ended: BTreeSet<Ticket> = ended.map(|(&ticket, _)| ticket).collect();
        if ended.is_empty() {
            return;
        }
        graph.retain(|ticket, _| !ended.contains(ticket));
    }
}

/// A cycle in a graph whose every wait has an edge to another.
fn cycle_in(graph: &Graph) -> Option<Vec<Ticket>> {
    let mut path = vec![*graph.keys().next()?];
    loop {
        let edges = &graph[path.last()?].to;
        let next = *edges.iter().find(|to| graph.contains_key(to))?;
        match path.iter().position(|&ticket| ticket == next) {
            Some(start) => return Some(path.split_off(start)),
            None => path.push(next),
        }
    }
}

impl Waits {
    /// A process with several waits at once, as in a join of futures, counts as running.
    fn of(&self, process: &Arc<Handle>) -> Option<Ticket> {
        let mut on_lane = (self.blocked).range((process.lane, 0)..=(process.lane, u64::MAX));
        let (&ticket, blocked) = on_lane.next()?;
        (on_lane.next().is_none() && Arc::ptr_eq(&blocked.process, process)).then_some(ticket)
    }

    /// Every wait that `start` depends on, if none of them can end.
    fn knot(&self, start: Ticket) -> Option<Graph> {
        let (mut knot, mut pending) = (Graph::new(), vec![start]);
        while let Some(ticket) = pending.pop() {
            if knot.contains_key(&ticket) {
                continue;
            }
            let edges = self.edges(ticket);
            if edges.has_free_keeper || edges.is_doubtful || edges.to.is_empty() {
                return None;
            }
            pending.extend(&edges.to);
            knot.insert(ticket, edges);
        }
        Some(knot)
    }

    fn edges(&self, from: Ticket) -> Edges {
        let mut edges = Edges::default();
        for keeper in self.blocked[&from].awaited.keepers() {
            match keeper {
                Keeper::At(place) => self.add(&place, &mut edges),
                Keeper::Replier(made) => self.add_repliers(from, made, &mut edges),
            }
        }
        // A process may well keep a sender to itself. That is a cycle only if nobody else can.
        let is_alone = edges.to.iter().all(|&to| to == from);
        if !is_alone || edges.is_doubtful || edges.has_free_keeper {
            edges.to.retain(|&to| to != from);
        }
        edges
    }

    fn add(&self, place: &Place, edges: &mut Edges) {
        let ticket = self.of(&place.process);
        edges.has_free_keeper |= ticket.is_none();
        edges.is_doubtful |= !place.is_certain;
        edges.to.extend(ticket);
    }

    /// Follows every message that can have taken along the sender which `asker` made at `made`.
    fn add_repliers(&self, asker: Ticket, made: Mark, edges: &mut Edges) {
        edges.is_reply = true;
        // With no request since, the sender has gone by a way that is not seen.
        edges.is_doubtful |= self.blocked[&asker].trail.sent_since(made).next().is_none();
        let (mut holders, mut followed) = (vec![(asker, made)], Vec::new());
        while let Some((holder, since)) = holders.pop() {
            let trail = &self.blocked[&holder].trail;
            edges.is_doubtful |= !trail.is_whole_since(since);
            for (letter, mailbox) in trail.sent_since(since) {
                if !followed.contains(&letter) {
                    followed.push(letter);
                    let takers = mailbox.upgrade().map(|mailbox| mailbox.takers());
                    holders.extend(self.add_taker(letter, &takers.unwrap_or_default(), edges));
                }
            }
        }
    }

    /// Adds whoever has taken `letter`, and says when. If nobody has, adds whoever could.
    fn add_taker(
        &self,
        letter: Letter,
        takers: &[Place],
        edges: &mut Edges,
    ) -> Option<(Ticket, Mark)> {
        let mut waiting = takers.iter().filter_map(|place| self.of(&place.process));
        let trail = |ticket| &self.blocked[&ticket].trail;
        let taken = (waiting.clone()).find_map(|t| Some((t, trail(t).when_took(letter)?)));
        if let Some((taker, _)) = taken {
            // It is done with the message, which then was probably no request.
            edges.is_doubtful |= self.blocked[&taker].awaited.is_idle();
            edges.to.push(taker);
        } else {
            edges.is_doubtful |=
                takers.is_empty() || waiting.any(|t| trail(t).may_have_forgotten(letter));
            takers.iter().for_each(|place| self.add(place, edges));
        }
        taken
    }

    /// Describes the cycle in `knot`, unless that has been done.
    fn describe_once(&mut self, knot: &Graph) -> Option<String> {
        let cycle = cycle_in(knot)?;
        let is_new = cycle.iter().any(|ticket| !self.blocked[ticket].is_reported);
        for ticket in knot.keys() {
            self.blocked.get_mut(ticket)?.is_reported = true;
        }
        is_new.then(|| self.describe(&cycle))
    }

    fn describe(&self, cycle: &[Ticket]) -> String {
        let steps = cycle.iter().zip(cycle.iter().cycle().skip(1));
        let steps = steps.map(|(waiter, keeper)| {
            let (waiter, keeper) = (&self.blocked[waiter], &self.blocked[keeper].process.name);
            let (name, phrase) = (&waiter.process.name, waiter.awaited.phrase());
            format!("{name:?} waits {phrase} {keeper:?}")
        });
        steps.collect::<Vec<_>>().join(", and ")
    }
}
