//! A property's coordinator: it binds the clauses' roles, launches tokens, and hears what they find.
//!
//! It never sees a state, only names, edges, intervals and satisfying cuts.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::bindings::Bindings;
use super::directory::Directory;
use super::gather::Gather;
use super::interval::Intervals;
use super::mailboxes::Mailboxes;
use super::matcher::Matcher;
use super::occurrences::Occurrences;
use super::order::Order;
use super::query::{Finding, Query, Spec};
use super::residual::{Budget, Search};
use crate::model::{CheckFinding, Clock, EventId, Gap, Lane, Local, MailboxEvent};
use crate::predicate::{RoleId, Who};
use crate::slicer::protocol::{
    Binding, Conditions, Goal, Instance, InstanceId, JoinIrreducible, Lanes, Token,
};

/// How many instances are launched before their tokens have had a turn. One violation among
/// thousands of processes makes thousands of overlaps, and the first token may settle it.
const BURST: usize = 16;
/// With this many bindings, a role's unused keys are forgotten however few its keys are.
const CROWDED_BINDINGS: usize = 1024;

/// What a coordinator asks of its shard.
pub(crate) enum Directive {
    Launch(Box<Token>),
    Gather(Box<Gather>),
    Announce(Finding),
    /// Tell the monitor what the backlog check has found, for its trace.
    Record(CheckFinding),
    /// Have every shard drop the tokens and cuts of these instances, which are in order.
    Discard(Vec<InstanceId>),
    /// Call [`Coordinator::resume`] once the tokens launched so far have had a turn.
    Yield,
}

/// What a coordinator's work needs from its shard.
pub(crate) struct Context<'a> {
    pub directory: &'a Directory,
    pub founders: &'a Clock,
    pub lanes: &'a Lanes,
    pub order: &'a mut Order,
    pub directives: &'a mut Vec<Directive>,
}

impl Context<'_> {
    fn announce(&mut self, finding: Finding) {
        self.directives.push(Directive::Announce(finding));
    }

    /// Sends `lane` a token of its own, for the slice or for its later occurrences.
    fn launch_copy(&mut self, template: &Token, lane: Lane) {
        let mut token = Box::new(template.clone());
        token.is_late = self.directory.has_collected;
        match token.goal {
            Goal::Again { .. } => token.aim_at_reentry(lane),
            _ => token.aim_at(EventId { lane, index: 1 }, self.founders.get(lane) > 0),
        }
        self.directives.push(Directive::Launch(token));
    }
}

pub(crate) struct Coordinator {
    spec: Spec,
    bindings: Bindings,
    matchers: BTreeMap<RoleId, Matcher>,
    mailboxes: Mailboxes,
    /// Tokens to copy for each lane that starts from now on.
    templates: Vec<Box<Token>>,
    searches: BTreeMap<InstanceId, (Arc<Instance>, Search)>,
    budget: Budget,
    occurrences: Occurrences,
    is_yielding: bool,
}

impl Coordinator {
    /// Binds the roles that the processes which have started so far can fill.
    pub fn new(spec: Spec, search_budget: u64, cx: &mut Context<'_>) -> Self {
        let matchers = spec.plan.roles().filter_map(|(id, role)| match role.who {
            Who::Quorum { count, .. } if count > 1 => Some((id, Matcher::new(count))),
            _ => None,
        });
        let mut this = Self {
            bindings: Bindings::new(spec.clone()),
            matchers: matchers.collect(),
            mailboxes: Mailboxes::new(spec.plan.checks()),
            templates: Vec::new(),
            searches: BTreeMap::new(),
            budget: Budget::new(search_budget),
            occurrences: Occurrences::new(spec.query),
            is_yielding: false,
            spec,
        };
        for lane in cx.directory.lanes() {
            this.started(lane, false, cx);
        }
        this
    }

    /// Renews the rate limit on occurrences.
    pub fn refill(&mut self) {
        self.occurrences.refill();
    }

    /// How many cuts the residuals have been tried on.
    pub fn cuts_searched(&self) -> u64 {
        self.budget.spent
    }

    /// A process has started on `lane`.
    pub fn started(&mut self, lane: Lane, is_new_lane: bool, cx: &mut Context<'_>) {
        for template in self.templates.iter().filter(|_| is_new_lane) {
            cx.launch_copy(template, lane);
        }
        for (id, role) in self.spec.plan.roles() {
            let fits = match &role.who {
                Who::Named(name) => cx.directory.name(lane) == Some(name),
                Who::Anyone => true,
                Who::Quorum { .. } => false,
            };
            if fits {
                bind(&mut self.bindings, id, Binding::single(lane), cx);
            }
        }
    }

    pub fn receive(&mut self, intervals: &Intervals, cx: &mut Context<'_>) {
        if self.bindings.is_full() {
            return;
        }
        let list = intervals.list.iter();
        match self.matchers.get_mut(&intervals.role) {
            Some(matcher) => list.for_each(|&interval| matcher.receive(interval, cx.lanes)),
            // One lane is a quorum by itself.
            None => list.for_each(|interval| {
                let binding = Binding::single(interval.lane);
                bind(&mut self.bindings, intervals.role, binding, cx);
            }),
        }
    }

    pub fn receive_mailboxes(&mut self, events: Vec<MailboxEvent>) {
        self.mailboxes.receive(events);
    }

    /// More events have been reported.
    pub fn refresh(&mut self) {
        self.matchers.values_mut().for_each(Matcher::refresh);
    }

    pub fn begin_round(&mut self) {
        self.matchers.values_mut().for_each(Matcher::begin_round);
        self.mailboxes.begin_round();
    }

    pub fn resume(&mut self) {
        self.is_yielding = false;
    }

    /// Matches intervals and launches tokens, until there are no more or it has to yield.
    pub fn advance(&mut self, cx: &mut Context<'_>) {
        while let Some(finding) = self.mailboxes.next_finding(cx.lanes, cx.order) {
            cx.directives.push(Directive::Record(finding.clone()));
            self.explain(finding, cx);
        }
        if std::mem::take(&mut self.mailboxes.has_reached_window) {
            cx.announce(Finding::WindowReached);
        }
        let has_no_process = cx.founders.counts().is_empty() && cx.directory.is_empty();
        if self.is_yielding || self.occurrences.are_enough() || has_no_process {
            return;
        }
        for _ in 0..BURST {
            match self.next_instance(cx) {
                Some(instance) => self.launch(instance, cx),
                None => return,
            }
        }
        self.is_yielding = true;
        cx.directives.push(Directive::Yield);
    }

    fn next_instance(&mut self, cx: &mut Context<'_>) -> Option<Arc<Instance>> {
        for (&role, matcher) in &mut self.matchers {
            while self.bindings.unlaunched.is_empty() && !self.bindings.is_full() {
                let Some(overlap) = matcher.next_overlap(cx.lanes, cx.order) else {
                    break;
                };
                let key = self.spec.plan.role(role).is_keyed().then_some(overlap.key);
                for lanes in overlap.sets(matcher.quorum()) {
                    bind(&mut self.bindings, role, Binding { lanes, key }, cx);
                    if self.bindings.is_full() {
                        break;
                    }
                }
            }
            if std::mem::take(&mut matcher.has_reached_window) {
                cx.announce(Finding::WindowReached);
            }
        }
        self.bindings.unlaunched.pop_front()
    }

    fn launch(&mut self, instance: Arc<Instance>, cx: &mut Context<'_>) {
        let clause = &self.spec.plan.clauses[instance.clause];
        let has_residual = !clause.residuals.is_empty();
        let mut token = Token::new(instance, clause, Goal::Least, cx.founders);
        if has_residual {
            let search = (Arc::clone(&token.instance), Search::default());
            self.searches.insert(token.instance.id, search);
        }
        if has_residual || self.spec.query == Query::Slice {
            return self.copy_for_every_lane(token, cx);
        }
        // The empty cut is no state of the program.
        if token.cut().counts().is_empty() {
            token.at = cx.directory.lanes().next().unwrap_or(0);
            token.frontier.advance_to(token.at, 1);
        }
        token.is_late = cx.directory.has_collected;
        cx.directives.push(Directive::Launch(token));
    }

    fn copy_for_every_lane(&mut self, template: Box<Token>, cx: &mut Context<'_>) {
        for lane in cx.directory.lanes() {
            cx.launch_copy(&template, lane);
        }
        self.templates.push(template);
    }

    /// Launches a token for the least consistent cut with the events that a check has found.
    pub fn explain(&mut self, finding: CheckFinding, cx: &mut Context<'_>) {
        let clauses = &self.spec.plan.clauses;
        let Some(clause) = clauses.iter().position(|c| c.check == Some(finding.check)) else {
            return;
        };
        if !self.occurrences.admit() {
            return;
        }
        let lanes = finding.events.iter().map(|event| event.lane).collect();
        let instance = (self.bindings).transient(clause, vec![Binding { lanes, key: None }]);
        let goal = Goal::Explain(finding.detail);
        let mut token = Token::new(instance, &clauses[clause], goal, cx.founders);
        for event in finding.events {
            token.frontier.require(event);
        }
        cx.directives.push(Directive::Launch(token));
    }

    pub fn satisfied(&mut self, mut token: Box<Token>, cx: &mut Context<'_>) {
        let (instance, mut cut) = (Arc::clone(&token.instance), token.cut().clone());
        cut.join(cx.founders);
        if let Goal::Explain(detail) = token.goal {
            let gather = Gather::new(instance, cut, Vec::new(), Some(detail));
            return cx.directives.push(Directive::Gather(gather));
        }
        self.report(Arc::clone(&instance), cut, Vec::new(), cx);
        if !matches!(
            (self.spec.query, &token.goal),
            (Query::Occurrences(_), Goal::Least)
        ) {
            return;
        }
        token.aim_at_reentry(token.at);
        let (clause, instance) = (&self.spec.plan.clauses[instance.clause], &*instance);
        if !clause.every.is_empty() {
            return self.copy_for_every_lane(token, cx);
        }
        for lane in instance.lanes().collect::<BTreeSet<_>>() {
            let conditions = Conditions {
                clause,
                instance,
                lane,
            };
            if !conditions.are_none() {
                cx.launch_copy(&token, lane);
            }
        }
    }

    /// Searches the cuts that a new part of an instance's slice completes.
    pub fn extend_slice(
        &mut self,
        id: InstanceId,
        irreducible: JoinIrreducible,
        cx: &mut Context<'_>,
    ) -> Result<(), Gap> {
        let Some((instance, search)) = self.searches.get_mut(&id) else {
            return Ok(());
        };
        let clause = &self.spec.plan.clauses[instance.clause];
        if let Some(found) = search.extend(irreducible, clause, &mut self.budget)? {
            let instance = Arc::clone(instance);
            let cut = found.locals.iter().map(|local| local.id).collect();
            self.searches.remove(&id);
            self.report(instance, cut, found.locals, cx);
        }
        Ok(())
    }

    fn report(
        &mut self,
        instance: Arc<Instance>,
        cut: Clock,
        known: Vec<Local>,
        cx: &mut Context<'_>,
    ) {
        if self.occurrences.is_new(&cut) && self.occurrences.admit() {
            let gather = Gather::new(instance, cut, known, None);
            cx.directives.push(Directive::Gather(gather));
        }
    }

    pub fn announce_held_back(&mut self, cx: &mut Context<'_>) {
        match self.occurrences.take_held_back() {
            0 => {}
            count => cx.announce(Finding::HeldBack(count)),
        }
    }

    /// The earliest Lamport time of the events that an instance which is yet to be launched could
    /// need, if there can be such an instance.
    pub fn needs_since(&self) -> Option<u64> {
        let of_roles = self.spec.plan.roles().filter_map(|(id, role)| {
            let clause = &self.spec.plan.clauses[id.0];
            match (&role.who, self.matchers.get(&id)) {
                (Who::Named(_), _) if self.bindings.count(id) > 0 => None,
                (_, Some(matcher)) if clause.is_one_role() => Some(matcher.earliest_time()),
                _ => Some(0),
            }
        });
        let of_unlaunched = self.bindings.unlaunched.front().map(|_| 0);
        of_roles.chain(of_unlaunched).min()
    }

    /// Whether a new lane would get a token that looks for violations.
    pub fn awaits_new_lanes(&self) -> bool {
        self.spec.query != Query::Slice && !self.templates.is_empty()
    }

    /// Keeps about `limit` keys for each role, and as many cuts for each lane of a slice.
    pub fn end_round(&mut self, limit: usize, cx: &mut Context<'_>) {
        self.occurrences.end_round();
        let mut has_narrowed = self.forget_keys(limit, cx);
        for (_, search) in self.searches.values_mut() {
            has_narrowed |= search.end_round(limit);
        }
        if has_narrowed {
            cx.announce(Finding::WindowReached);
        }
    }

    /// Retires the instances of the keys that are forgotten, and says whether any key was.
    fn forget_keys(&mut self, limit: usize, cx: &mut Context<'_>) -> bool {
        let (mut has_forgotten, mut retired) = (false, Vec::new());
        for (&role, matcher) in &mut self.matchers {
            if !self.spec.plan.role(role).is_keyed() {
                continue;
            }
            let (bound, mut forgotten) = (self.bindings.count(role), HashSet::new());
            matcher.end_round(limit, bound >= CROWDED_BINDINGS, cx.lanes, |key| {
                has_forgotten = true;
                forgotten.extend((bound > 0).then_some(key));
            });
            if !forgotten.is_empty() {
                retired.extend(self.bindings.unbind(role, &forgotten));
            }
        }
        if !retired.is_empty() {
            retired.sort_unstable();
            let is_kept = |id: &InstanceId| retired.binary_search(id).is_err();
            self.templates.retain(|token| is_kept(&token.instance.id));
            self.searches.retain(|id, _| is_kept(id));
            cx.directives.push(Directive::Discard(retired));
        }
        has_forgotten
    }
}

fn bind(bindings: &mut Bindings, role: RoleId, binding: Binding, cx: &mut Context<'_>) {
    if let Err(gap) = bindings.bind(role, binding) {
        cx.announce(Finding::Gap(gap));
    }
}
