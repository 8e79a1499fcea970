//! A property's home: it casts the clauses' roles, launches tokens, and hears what they find.
//!
//! It never sees an event, only names, stretches and satisfying cuts.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::directory::Directory;
use super::frame::{Finding, Frame, Goal, Spec};
use super::gather::Gather;
use super::lattice::Element;
use super::matcher::Matcher;
use super::outbox::Outbox;
use super::search::{Budget, Search};
use super::seek::Conditions;
use super::stretch::{RoleId, Stretches};
use super::task::{Cast, Task, TaskId};
use super::token::{Errand, Token};
use crate::model::{Clock, EventId, Gap, Lane, Local, Sighting};
use crate::predicate::Who;

/// The most ways in which one property's roles may be cast.
const MAX_TASKS: usize = 65_536;
/// The fewest reported cuts that are remembered, so as not to report them again.
const REMEMBERED_CUTS: usize = 256;

pub(super) struct Home {
    spec: Spec,
    casts: BTreeMap<RoleId, BTreeSet<Cast>>,
    tasks: usize,
    is_full: bool,
    matcher: Matcher,
    /// Tokens to copy for each lane that starts from now on.
    templates: Vec<Box<Token>>,
    searches: BTreeMap<TaskId, (Arc<Task>, Search)>,
    pub budget: Budget,
    /// The cuts reported lately, the older generation first. Another token may find one again,
    /// even a round later if it was waiting for an event or a receipt.
    reported: [HashSet<Clock>; 2],
    reports_left: u32,
    held_back: u64,
}

/// What a home's work needs from its shard.
pub(super) struct Context<'a> {
    pub directory: &'a Directory,
    pub founders: &'a Clock,
    pub out: &'a mut Outbox,
}

impl Home {
    /// Launches the tokens that need only the processes that have started so far.
    pub fn open(spec: Spec, search_budget: u64, cx: &mut Context<'_>) -> Self {
        let plan = Arc::clone(&spec.plan);
        let mut home = Self {
            spec,
            casts: BTreeMap::new(),
            tasks: 0,
            is_full: false,
            matcher: Matcher::default(),
            templates: Vec::new(),
            searches: BTreeMap::new(),
            budget: Budget::new(search_budget),
            reported: Default::default(),
            reports_left: 1,
            held_back: 0,
        };
        home.refill();
        for (clause, _) in (0..).zip(&plan.clauses).filter(|(_, c)| c.roles.is_empty()) {
            home.launch(clause, Vec::new(), cx);
        }
        for lane in cx.directory.lanes() {
            home.cast_lane(lane, cx);
        }
        home
    }

    pub fn refill(&mut self) {
        if let Goal::Occurrences(limit) = self.spec.goal {
            self.reports_left = limit;
        }
    }

    /// A process has started on `lane`.
    pub fn started(&mut self, lane: Lane, is_new_lane: bool, cx: &mut Context<'_>) {
        for template in self.templates.iter().filter(|_| is_new_lane) {
            send_copy(template, lane, cx);
        }
        self.cast_lane(lane, cx);
    }

    fn cast_lane(&mut self, lane: Lane, cx: &mut Context<'_>) {
        let plan = Arc::clone(&self.spec.plan);
        for (id, role) in plan.roles() {
            let fits = match &role.who {
                Who::Named(name) => cx.directory.lane(name) == Some(lane),
                Who::Anyone => true,
                Who::Quorum { .. } => false,
            };
            if fits {
                self.cast(id, Cast::single(lane), cx);
            }
        }
    }

    pub fn stretches(&mut self, report: Stretches, cx: &mut Context<'_>) {
        self.matcher.receive(report);
        self.match_stretches(false, cx);
    }

    pub fn match_stretches(&mut self, at_round: bool, cx: &mut Context<'_>) {
        let plan = Arc::clone(&self.spec.plan);
        let quorum = |(clause, role): RoleId| match plan.clauses[clause].roles[role].who {
            Who::Quorum { count, .. } => count,
            _ => 1,
        };
        for overlap in self.matcher.overlaps(at_round, quorum) {
            for cast in overlap.casts(quorum(overlap.role)) {
                if self.is_full {
                    return;
                }
                self.cast(overlap.role, cast, cx);
            }
        }
    }

    /// Launches a task for each way to fill the clause's other roles beside this new cast.
    fn cast(&mut self, (clause, role): RoleId, cast: Cast, cx: &mut Context<'_>) {
        let known = self.casts.entry((clause, role)).or_default();
        if self.is_full || known.contains(&cast) {
            return;
        }
        known.insert(cast.clone());
        let cast_count = known.len();
        let choices: Vec<Vec<&Cast>> = (0..self.spec.plan.clauses[clause].roles.len())
            .map(|other| match other == role {
                true => vec![&cast],
                false => self
                    .casts
                    .get(&(clause, other))
                    .into_iter()
                    .flatten()
                    .collect(),
            })
            .collect();
        let ways = choices.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if cast_count.max(self.tasks.saturating_add(ways)) > MAX_TASKS {
            self.is_full = true;
            let gap = Gap::LimitReached(format!(
                "more than {MAX_TASKS} sets of processes could satisfy the predicate's quantifiers"
            ));
            return cx.out.announce(self.spec.id, Finding::Gap(gap));
        }
        let combinations: Vec<Vec<Cast>> = (0..ways)
            .map(|mut way| {
                let pick = |choice: &Vec<&Cast>| {
                    let cast = choice[way % choice.len()];
                    way /= choice.len();
                    cast.clone()
                };
                choices.iter().map(pick).collect()
            })
            .collect();
        for casts in combinations {
            self.launch(clause, casts, cx);
        }
    }

    fn token(
        &mut self,
        clause: usize,
        casts: Vec<Cast>,
        errand: Errand,
        cx: &Context<'_>,
    ) -> Box<Token> {
        let spec = &self.spec.plan.clauses[clause];
        let id = TaskId {
            property: self.spec.id,
            serial: self.tasks,
        };
        self.tasks += usize::from(spec.check.is_none());
        let reads_everyone = spec.concerns_everyone() || self.wants_slice(clause);
        let task = Task {
            id,
            clause,
            casts,
            reads_everyone,
        };
        let mut token = Token::new(Arc::new(task), spec, errand, cx.founders);
        token.is_late = cx.directory.has_collected;
        token
    }

    fn wants_slice(&self, clause: usize) -> bool {
        self.spec.goal == Goal::Slice || !self.spec.plan.clauses[clause].residuals.is_empty()
    }

    fn launch(&mut self, clause: usize, casts: Vec<Cast>, cx: &mut Context<'_>) {
        let token = self.token(clause, casts, Errand::Least, cx);
        if !self.wants_slice(clause) {
            return cx.out.send_token(token);
        }
        if self.spec.goal != Goal::Slice {
            let search = (Arc::clone(&token.task), Search::default());
            self.searches.insert(token.task.id, search);
        }
        self.copy_for_every_lane(token, cx);
    }

    fn copy_for_every_lane(&mut self, template: Box<Token>, cx: &mut Context<'_>) {
        for lane in cx.directory.lanes() {
            send_copy(&template, lane, cx);
        }
        self.templates.push(template);
    }

    pub fn sighted(&mut self, sighting: Sighting, cx: &mut Context<'_>) {
        let clauses = &self.spec.plan.clauses;
        let Some(clause) = clauses.iter().position(|c| c.check == Some(sighting.check)) else {
            return;
        };
        if !self.may_report() {
            return;
        }
        let lanes = sighting.events.iter().map(|event| event.lane).collect();
        let casts = vec![Cast { lanes, key: None }];
        let mut token = self.token(clause, casts, Errand::Explain(sighting.detail), cx);
        token.view.cut.join(&sighting.events.into_iter().collect());
        token.is_late = false;
        cx.out.send_token(token);
    }

    pub fn satisfied(&mut self, mut token: Box<Token>, cx: &mut Context<'_>) {
        let (task, cut) = (Arc::clone(&token.task), token.view.cut.clone());
        if let Errand::Explain(detail) = token.errand {
            let gather = Gather::new(task, cut, Vec::new(), Some(detail));
            return cx.out.work.push_back(Frame::Gather(gather));
        }
        self.report(Arc::clone(&task), cut, Vec::new(), cx);
        if !matches!(
            (self.spec.goal, &token.errand),
            (Goal::Occurrences(_), Errand::Least)
        ) {
            return;
        }
        token.errand = Errand::Again {
            lane: 0,
            has_left: false,
        };
        let clause = &self.spec.plan.clauses[task.clause];
        if !clause.every.is_empty() {
            return self.copy_for_every_lane(token, cx);
        }
        for lane in task.lanes().collect::<BTreeSet<_>>() {
            if !(Conditions {
                clause,
                task: &task,
                lane,
            })
            .are_none()
            {
                send_copy(&token, lane, cx);
            }
        }
    }

    pub fn element(
        &mut self,
        id: TaskId,
        element: Element,
        cx: &mut Context<'_>,
    ) -> Result<(), Gap> {
        let Some((task, search)) = self.searches.get_mut(&id) else {
            return Ok(());
        };
        let clause = &self.spec.plan.clauses[task.clause];
        if let Some(found) = search.extend(element, clause, &mut self.budget)? {
            let (task, cut) = (
                Arc::clone(task),
                found.locals.iter().map(|l| l.id).collect(),
            );
            self.searches.remove(&id);
            self.report(task, cut, found.locals, cx);
        }
        Ok(())
    }

    fn report(&mut self, task: Arc<Task>, cut: Clock, known: Vec<Local>, cx: &mut Context<'_>) {
        let [older, newer] = &mut self.reported;
        if !older.contains(&cut) && newer.insert(cut.clone()) && self.may_report() {
            let gather = Gather::new(task, cut, known, None);
            cx.out.work.push_back(Frame::Gather(gather));
        }
    }

    fn may_report(&mut self) -> bool {
        let may_report = self.reports_left > 0;
        self.reports_left -= u32::from(may_report);
        self.held_back += u64::from(!may_report && self.spec.goal != Goal::First);
        may_report
    }

    pub fn announce_held_back(&mut self, out: &mut Outbox) {
        if self.held_back > 0 {
            out.announce(
                self.spec.id,
                Finding::HeldBack(std::mem::take(&mut self.held_back)),
            );
        }
    }

    /// Whether a task could still be launched that would read old events.
    pub fn may_launch(&self) -> bool {
        let mut roles = self.spec.plan.roles();
        roles.any(|(id, role)| !matches!(role.who, Who::Named(_)) || !self.casts.contains_key(&id))
    }

    /// Whether a new lane would get a token that looks for violations.
    pub fn awaits_new_lanes(&self) -> bool {
        self.spec.goal != Goal::Slice && !self.templates.is_empty()
    }

    pub fn end_round(&mut self, limit: usize, out: &mut Outbox) {
        if self.reported[1].len() >= REMEMBERED_CUTS {
            self.reported[0] = std::mem::take(&mut self.reported[1]);
        }
        let mut has_narrowed = self.matcher.trim(limit);
        for (_, search) in self.searches.values_mut() {
            has_narrowed |= search.end_round(limit);
        }
        if has_narrowed {
            out.announce(self.spec.id, Finding::WindowReached);
        }
    }
}

/// Sends `lane` a token of its own, for the slice or for its later occurrences.
fn send_copy(template: &Token, lane: Lane, cx: &mut Context<'_>) {
    let mut token = Box::new(template.clone());
    token.is_late = cx.directory.has_collected;
    if let Errand::Again { .. } = token.errand {
        token.errand = Errand::Again {
            lane,
            has_left: false,
        };
        token.at = lane;
    } else {
        token.aim_at(EventId { lane, index: 1 });
        token.is_founding = cx.founders.get(lane) > 0;
    }
    cx.out.send_token(token);
}
