//! The graph of who waits for whom.
//!
//! A wait ends if *any* of its providers acts. So processes are deadlocked when each of them waits,
//! and all their providers are certainly among them: a *knot*. The table is locked during a search,
//! so no wait in it can end, and what its process did before it is final.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use super::owner::Owner;
use super::resource::{Provider, Resource};
use super::send_log::{MessageId, Position};
use super::table::{WaitId, WaitTable};

pub(super) type Graph = BTreeMap<WaitId, Edges>;

/// The waits that one wait depends on.
#[derive(Default)]
pub(super) struct Edges {
    to: Vec<WaitId>,
    /// A provider is known not to wait.
    has_running_provider: bool,
    /// There may be providers other than these.
    is_doubtful: bool,
    /// Any one of these may be the only provider, as with those that may have a reply's sender.
    are_candidates: bool,
}

impl Edges {
    fn may_end(&self) -> bool {
        self.has_running_provider || self.is_doubtful
    }
}

/// Searches under one lock of the table, which share what they learn.
#[derive(Default)]
pub(super) struct Search {
    /// The waits that are known to be in no knot.
    can_end: BTreeSet<WaitId>,
    /// How many providers and messages were looked at.
    pub steps: usize,
}

impl Search {
    /// Every wait that `start` depends on, if none of them can end.
    pub fn knot(&mut self, table: &WaitTable, start: WaitId) -> Option<Graph> {
        let mut knot = Graph::new();
        // The waits that lead to `next`, each with the number of its edges that were taken.
        let (mut path, mut next) = (Vec::new(), Some(start));
        loop {
            if let Some(id) = next.filter(|id| !knot.contains_key(id)) {
                path.push((id, 0));
                let edges = (!self.can_end.contains(&id))
                    .then(|| self.edges(table, id, &table.blocked[&id].resource, true));
                match edges.filter(|edges| !edges.may_end() && !edges.to.is_empty()) {
                    Some(edges) => knot.insert(id, edges),
                    None => {
                        self.can_end.extend(path.iter().map(|&(id, _)| id));
                        return None;
                    }
                };
            }
            let Some((id, taken)) = path.last_mut() else {
                return Some(knot);
            };
            next = knot[id].to.get(*taken).copied();
            *taken += 1;
            if next.is_none() {
                path.pop();
            }
        }
    }

    /// A cycle of unreported waits that may be a deadlock. A wait in `alternatives` may be for one
    /// of those resources instead of its own.
    pub fn possible_cycle(
        &mut self,
        table: &WaitTable,
        alternatives: &BTreeMap<WaitId, Vec<Resource>>,
    ) -> Option<Vec<WaitId>> {
        let mut graph = Graph::new();
        for (&id, blocked) in table.blocked.iter().filter(|(_, b)| !b.is_reported) {
            let mut edges = self.edges(table, id, &blocked.resource, false);
            for resource in alternatives.get(&id).into_iter().flatten() {
                edges.to.extend(self.edges(table, id, resource, false).to);
                edges.are_candidates = true;
            }
            graph.insert(id, edges);
        }
        drop_waits_that_can_end(&mut graph);
        cycle_in(&graph)
    }

    /// If `needs_certainty`, gives up as soon as the wait may end.
    fn edges(
        &mut self,
        table: &WaitTable,
        from: WaitId,
        resource: &Resource,
        needs_certainty: bool,
    ) -> Edges {
        let (mut edges, mut requests) = (Edges::default(), Vec::new());
        resource.visit_providers(&table.blocked[&from].process, &mut |provider| {
            match provider {
                Provider::Process(owner) => self.add(table, &owner, &mut edges),
                // Later, since the visit may hold the lock of a mailbox.
                Provider::Replier(made) => requests.push(made),
            }
            match needs_certainty && edges.may_end() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        for made in requests {
            self.add_repliers(table, from, made, &mut edges);
        }
        // A process may well keep a sender to itself. That is a cycle only if nobody else can.
        if edges.may_end() || edges.to.iter().any(|&to| to != from) {
            edges.to.retain(|&to| to != from);
        }
        edges
    }

    fn add(&mut self, table: &WaitTable, owner: &Owner, edges: &mut Edges) {
        let wait = table.wait_of(&owner.process);
        edges.has_running_provider |= wait.is_none();
        edges.is_doubtful |= !owner.is_certain;
        edges.to.extend(wait);
        self.steps += 1;
    }

    /// Follows every message that can have taken along the sender which `asker` made at `made`.
    fn add_repliers(
        &mut self,
        table: &WaitTable,
        asker: WaitId,
        made: Position,
        edges: &mut Edges,
    ) {
        edges.are_candidates = true;
        // With no request since, the sender has gone by a way that is not seen.
        edges.is_doubtful |= table.blocked[&asker].log.sent_since(made).next().is_none();
        let (mut holders, mut followed) = (vec![(asker, made)], BTreeSet::new());
        while let Some((holder, since)) = holders.pop() {
            let log = &table.blocked[&holder].log;
            edges.is_doubtful |= !log.is_complete_since(since);
            for (message, to) in log.sent_since(since) {
                if followed.insert(message) {
                    holders.extend(self.add_receiver(table, message, &to.owners(), edges));
                }
            }
        }
    }

    /// Adds whoever has received `message`, and says when. If nobody has, adds whoever could.
    fn add_receiver(
        &mut self,
        table: &WaitTable,
        message: MessageId,
        receivers: &[Owner],
        edges: &mut Edges,
    ) -> Option<(WaitId, Position)> {
        self.steps += receivers.len();
        let mut waiting = receivers.iter().filter_map(|r| table.wait_of(&r.process));
        let log = |id| &table.blocked[&id].log;
        let received = (waiting.clone()).find_map(|id| Some((id, log(id).when_received(message)?)));
        if let Some((id, _)) = received {
            // An idle receiver is done with the message, which then was probably no request.
            let receiver = &table.blocked[&id];
            edges.is_doubtful |= receiver.resource.is_idle(&receiver.process);
            edges.to.push(id);
        } else {
            edges.is_doubtful |=
                receivers.is_empty() || waiting.any(|id| log(id).may_have_forgotten(message));
            receivers.iter().for_each(|r| self.add(table, r, edges));
        }
        received
    }
}

fn drop_waits_that_can_end(graph: &mut Graph) {
    let mut dependants = BTreeMap::<WaitId, Vec<WaitId>>::new();
    // For each wait, how many more of its edges must lead to a wait that can end, for it to end.
    let mut needed = BTreeMap::new();
    for (&id, edges) in graph.iter() {
        for to in &edges.to {
            dependants.entry(*to).or_default().push(id);
        }
        let count = match edges.are_candidates {
            true => edges.to.len(),
            false => usize::from(!edges.to.is_empty() && !edges.has_running_provider),
        };
        needed.insert(id, count);
    }
    let absent = dependants.keys().filter(|id| !graph.contains_key(id));
    let free = needed.iter().filter(|&(_, &n)| n == 0).map(|(id, _)| id);
    let mut ended: Vec<WaitId> = absent.chain(free).copied().collect();
    while let Some(id) = ended.pop() {
        graph.remove(&id);
        for dependant in dependants.remove(&id).unwrap_or_default() {
            if let Some(count) = needed.get_mut(&dependant).filter(|count| **count > 0) {
                *count -= 1;
                ended.extend((*count == 0).then_some(dependant));
            }
        }
    }
}

/// A cycle in a graph whose every wait has an edge to another.
pub(super) fn cycle_in(graph: &Graph) -> Option<Vec<WaitId>> {
    let (mut path, mut positions) = (Vec::new(), BTreeMap::new());
    let mut next = *graph.keys().next()?;
    loop {
        if let Some(start) = positions.insert(next, path.len()) {
            return Some(path.split_off(start));
        }
        path.push(next);
        next = *graph[&next].to.iter().find(|to| graph.contains_key(to))?;
    }
}
