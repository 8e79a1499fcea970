//! A witness's events, linked to each other and put into words.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::ops::Range;

use super::escape::{NAME_CHARS, plain};
use super::values::{Value, abridged, assignments, changes, values_of};
use crate::model::{Action, Address, Event, EventId, Excerpt, Lane, ShownEvent, Site, Witness};

/// The most values, and the most other actions, that the phrase for one event lists.
const LISTED: usize = 3;

/// A position in [`Scene::steps`].
pub(super) type StepIndex = usize;

pub(super) struct Step<'a> {
    pub event: &'a Event,
    shown: &'a ShownEvent,
    /// Whether the predicate's condition on the process held after it.
    pub holds: bool,
    pub is_in_cut: bool,
    /// The steps that took this one's messages.
    pub takers: Vec<StepIndex>,
    values: OnceCell<Vec<Value>>,
}

impl Step<'_> {
    pub fn process(&self) -> String {
        plain(&self.event.process, NAME_CHARS)
    }

    pub fn is_start(&self) -> bool {
        self.event.number == 0
    }

    /// Whether it is a start that comes after nothing that the witness shows.
    pub fn is_first_start(&self) -> bool {
        self.event.id.index == 1 && self.shown.past.len() == 1 && self.horizon() == 0
    }

    pub fn is_exit(&self) -> bool {
        self.actions().any(|action| action == Action::Exit)
    }

    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.event.actions.iter().map(|&(action, _)| action)
    }

    /// The line of its update or, failing that, of its first action.
    pub fn site(&self) -> Option<&Site> {
        let of_update = self.event.update.iter().map(|(_, site)| site);
        let of_actions = self.event.actions.iter().map(|(_, site)| site);
        of_update.chain(of_actions).flatten().next()
    }

    pub fn send_site(&self) -> Option<&Site> {
        let mut actions = self.event.actions.iter();
        let (_, site) = actions.rfind(|(action, _)| matches!(action, Action::Send { .. }))?;
        site.as_ref()
    }

    /// The state that it set, if it set one.
    pub fn values(&self) -> Option<&[Value]> {
        let (state, _) = self.event.update.as_ref()?;
        Some(self.values.get_or_init(|| values_of(state)))
    }

    /// The latest event of `lane` that is known to be this step or to come before it, or 0.
    pub fn latest_on(&self, lane: Lane) -> u64 {
        self.shown.latest_on(lane)
    }

    /// A step of an earlier Lamport time than this may come before this one without that being known.
    pub fn horizon(&self) -> u64 {
        self.shown.horizon
    }

    /// Whether this step is known to have happened before `other`, or is it.
    pub fn precedes(&self, other: &Self) -> bool {
        other.latest_on(self.event.id.lane) >= self.event.id.index
    }

    /// False only if this step is known not to have happened before `other`, and is not it.
    pub fn may_precede(&self, other: &Self) -> bool {
        self.precedes(other) || self.event.time < other.horizon()
    }
}

pub(super) struct Scene<'a> {
    pub witness: &'a Witness,
    /// By lane, then in the order in which they ran.
    pub steps: Vec<Step<'a>>,
}

impl<'a> Scene<'a> {
    pub fn new(witness: &'a Witness) -> Self {
        let events = witness.excerpts.iter().flat_map(|excerpt| &excerpt.events);
        let steps = events.map(|shown| Step {
            event: &shown.event,
            shown,
            holds: shown.holds,
            is_in_cut: witness.cut.contains(shown.event.id),
            takers: Vec::new(),
            values: OnceCell::new(),
        });
        let mut scene = Self {
            witness,
            steps: steps.collect(),
        };
        for taker in 0..scene.steps.len() {
            let event = scene.steps[taker].event;
            for (action, _) in &event.actions {
                if let Action::Receive { from, sent, .. } = *action {
                    if let Some(sender) = scene.find(from, sent) {
                        scene.steps[sender].takers.push(taker);
                    }
                }
            }
        }
        scene
    }

    pub fn involved(&self) -> impl Iterator<Item = &'a Excerpt> + use<'a> {
        let excerpts = self.witness.excerpts.iter();
        excerpts.filter(|excerpt| excerpt.involved)
    }

    pub fn excerpt(&self, lane: Lane) -> Option<&'a Excerpt> {
        let excerpts = &self.witness.excerpts;
        let found = excerpts.binary_search_by_key(&lane, |excerpt| excerpt.local.id.lane);
        found.ok().map(|at| &excerpts[at])
    }

    /// The steps of `lane` up to and including event `index`.
    pub fn through(&self, lane: Lane, index: u64) -> Range<StepIndex> {
        let last = EventId { lane, index };
        let start = self.steps.partition_point(|step| step.event.id.lane < lane);
        start..self.steps.partition_point(|step| step.event.id <= last)
    }

    pub fn lane(&self, lane: Lane) -> Range<StepIndex> {
        self.through(lane, u64::MAX)
    }

    pub fn find(&self, lane: Lane, index: u64) -> Option<StepIndex> {
        let last = self.through(lane, index).next_back();
        last.filter(|&at| self.steps[at].event.id.index == index)
    }

    /// The last event of `excerpt` that the cut holds.
    pub fn at_cut(&self, excerpt: &Excerpt) -> Option<StepIndex> {
        self.find(excerpt.local.id.lane, excerpt.local.id.index)
    }

    /// The steps of the same process before `at`, the latest first.
    pub fn earlier(&self, at: StepIndex) -> impl Iterator<Item = StepIndex> + use<> {
        let event = self.steps[at].event;
        let count = usize::try_from(event.number).unwrap_or(usize::MAX);
        (self.lane(event.id.lane).start..at).rev().take(count)
    }

    /// The state after a step, if the witness reaches back to the event that set it.
    pub fn state_after(&self, at: StepIndex) -> Option<&[Value]> {
        let mut steps = std::iter::once(at).chain(self.earlier(at));
        steps.find_map(|at| self.steps[at].values())
    }

    pub fn state_before(&self, at: StepIndex) -> Option<&[Value]> {
        self.state_after(self.earlier(at).next()?)
    }

    /// How a step changed the state, as a verb and its object, with `limit` characters a value.
    pub fn change(&self, at: StepIndex, limit: usize) -> Option<(&'static str, String)> {
        let after = self.steps[at]
            .values()
            .filter(|values| !values.is_empty())?;
        let changed = changes(self.state_before(at).unwrap_or_default(), after);
        if !changed.is_empty() {
            let values = changed.into_iter().map(|at| &after[at]);
            return Some(("sets", assignments(values, LISTED, limit)));
        }
        let opaque = after.iter().filter(|value| value.is_opaque());
        Some(
            match abridged(opaque.map(|value| value.name().to_owned()), LISTED) {
                names if names.is_empty() => ("keeps", assignments(after, LISTED, limit)),
                names => ("may change", names.join(", ")),
            },
        )
    }

    /// What a step did, such as `receives from a, sets x = 1`, with `limit` characters a value.
    pub fn phrase(&self, at: StepIndex, limit: usize) -> String {
        let step = &self.steps[at];
        let (mut causes, mut effects) = (Vec::new(), Vec::new());
        let mut unaddressed = self.unaddressed_takers(step).into_iter();
        for action in step.actions() {
            match action {
                Action::Receive { from, sent, .. } => {
                    causes.push(format!("receives from {}", self.name_at(from, sent)));
                }
                Action::ReceiveOutside => causes.push("receives from outside".to_owned()),
                Action::Follow { from, index } => {
                    causes.push(format!("synchronises with {}", self.name_at(from, index)));
                }
                Action::FollowOutside => causes.push("synchronises with outside".to_owned()),
                Action::Hide { lost: true, .. } => causes.push("resumes after a gap".to_owned()),
                Action::Hide { .. } => {}
                Action::Send { to } => effects.push(match to {
                    Address::Lane(lane) => format!("sends to {}", self.receiver(step, lane)),
                    Address::Outside => "sends".to_owned(),
                    Address::Unknown => match unaddressed.next() {
                        Some(taker) => format!("sends to {}", taker.process()),
                        None => "sends".to_owned(),
                    },
                }),
                Action::Wait => effects.push("waits".to_owned()),
                Action::Exit => effects.push("exits".to_owned()),
            }
        }
        let mut parts = abridged(causes, LISTED);
        parts.extend(match (step.is_start(), self.change(at, limit)) {
            (true, None) => Some("starts".to_owned()),
            (true, Some((_, values))) => Some(format!("starts with {values}")),
            (false, change) => change.map(|(verb, object)| format!("{verb} {object}")),
        });
        parts.extend(abridged(effects, LISTED));
        match parts.is_empty() {
            true => "takes a step".to_owned(),
            false => parts.join(", "),
        }
    }

    fn unaddressed_takers(&self, step: &Step<'_>) -> Vec<&Step<'a>> {
        let takers = step.takers.iter().map(|&taker| &self.steps[taker]);
        let is_addressed = |taker: &&Step<'_>| {
            let to = Address::Lane(taker.event.id.lane);
            step.actions().any(|action| action == Action::Send { to })
        };
        takers.filter(|taker| !is_addressed(taker)).collect()
    }

    /// Who took, or will take, the message that `step` sent to `lane`.
    fn receiver(&self, step: &Step<'_>, lane: Lane) -> String {
        let mut takers = step.takers.iter().map(|&taker| &self.steps[taker]);
        match takers.find(|taker| taker.event.id.lane == lane) {
            Some(taker) => taker.process(),
            None => self.name_at(lane, step.latest_on(lane).max(1)),
        }
    }

    /// The process that ran event `index` of `lane`. Several may have had the lane in turn.
    pub fn name_at(&self, lane: Lane, index: u64) -> String {
        if let Some(at) = self.find(lane, index) {
            return self.steps[at].process();
        }
        match self.excerpt(lane).map(|excerpt| &excerpt.local) {
            Some(local) if index >= local.id.index - local.events => plain(&local.name, NAME_CHARS),
            _ => "another process".to_owned(),
        }
    }

    /// How many steps from the cut each step on the chosen lanes must be: the longest chain of
    /// events that leads from it to the cut, counted from -1 down, or to it, counted from 1 up.
    ///
    /// The offsets grow along happened-before, so any range of them is a faithful window.
    pub fn offsets(&self, lanes: &[Lane]) -> HashMap<StepIndex, i32> {
        let mut order: Vec<StepIndex> = lanes.iter().flat_map(|&lane| self.lane(lane)).collect();
        let mut lanes: Vec<Lane> = order
            .iter()
            .map(|&at| self.steps[at].event.id.lane)
            .collect();
        lanes.dedup();
        let lanes = &lanes;
        order.sort_by_key(|&at| self.steps[at].event.time);
        let (inside, beyond): (Vec<_>, Vec<_>) =
            order.iter().partition(|&&at| self.steps[at].is_in_cut);
        let mut offsets = HashMap::new();
        for at in beyond {
            let causes = self.causes(at, lanes).filter_map(|at| offsets.get(&at));
            let latest = causes.copied().max().unwrap_or(0);
            offsets.insert(at, latest + 1);
        }
        for at in inside.into_iter().rev() {
            let before = *offsets.entry(at).or_insert(-1) - 1;
            for cause in self.causes(at, lanes) {
                let offset = offsets.entry(cause).or_insert(before);
                *offset = before.min(*offset);
            }
        }
        offsets
    }

    /// The step before `at` on its lane, and the latest on each of `lanes` that is news to it.
    fn causes(&self, at: StepIndex, lanes: &[Lane]) -> impl Iterator<Item = StepIndex> {
        let own = self.steps[at].event.id.lane;
        let previous = (self.lane(own).start..at).next_back();
        let others = lanes.iter().filter(move |&&lane| lane != own);
        let news = others.filter_map(move |&lane| {
            let latest = self.latest_before(at, lane)?;
            let is_old = |previous| self.steps[latest].may_precede(&self.steps[previous]);
            (!previous.is_some_and(is_old)).then_some(latest)
        });
        news.chain(previous)
    }

    /// The latest step of `lane` that may come before step `at`. None after the cut comes before
    /// one in it.
    fn latest_before(&self, at: StepIndex, lane: Lane) -> Option<StepIndex> {
        let step = &self.steps[at];
        if step.horizon() == 0 && step.latest_on(lane) == 0 {
            return None;
        }
        let steps = match step.is_in_cut {
            true => self.through(lane, self.witness.cut.get(lane)),
            false => self.lane(lane),
        };
        let count = self.steps[steps.clone()].partition_point(|other| other.may_precede(step));
        (count > 0).then(|| steps.start + count - 1)
    }
}
