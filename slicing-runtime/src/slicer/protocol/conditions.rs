//! Finding the next event of a lane at which an instance's local conditions hold, or fail.

use std::ops::{Range, RangeInclusive};

use super::instance::Instance;
use crate::model::{History, Lane, StateLog};
use crate::predicate::{Clause, Key, Keyer, Test, Who};

/// How a test treats a process that has exited, or has a state of another type.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    /// It tests the last state of one that has exited, and fails the other.
    Named,
    /// It fails both.
    Chosen,
    /// It passes both.
    Every,
}

/// One thing that an instance asks of one lane.
struct Demand<'a> {
    test: &'a Test,
    reach: Reach,
    key: Option<(&'a Keyer, Key)>,
}

impl Demand<'_> {
    /// The first event in `from..=to` that meets this demand or, if not `wanted`, does not.
    fn first(&self, history: &History, mut from: u64, to: u64, wanted: bool) -> Option<u64> {
        while from <= to {
            let (life, end) = history.life_at(from)?;
            let (end, states) = (end.min(to), &*life.states);
            let tested_end = match life.exit {
                Some(exit) if self.reach != Reach::Named => end.min(exit - 1),
                _ => end,
            };
            let position = life.position(from);
            if from <= tested_end && self.test.applies(&*states.state(position)) {
                let positions = position..states.count_through(tested_end);
                if let Some(found) = self.find(states, positions, wanted) {
                    return Some(states.index(found).max(from));
                }
                from = tested_end + 1;
            }
            if from <= end && wanted == (self.reach == Reach::Every) {
                return Some(from);
            }
            from = end + 1;
        }
        None
    }

    fn find(
        &self,
        states: &dyn StateLog,
        mut positions: Range<usize>,
        wanted: bool,
    ) -> Option<usize> {
        let Some((keyer, key)) = self.key else {
            return self.test.find(states, positions, wanted);
        };
        positions.find(|&at| {
            let state = states.state(at);
            (keyer.key(&*state) == Some(key)) == wanted
        })
    }
}

/// The local conditions that an instance puts on one lane.
#[derive(Clone, Copy)]
pub(crate) struct Conditions<'a> {
    pub clause: &'a Clause,
    pub instance: &'a Instance,
    pub lane: Lane,
}

impl<'a> Conditions<'a> {
    pub fn are_none(self) -> bool {
        self.demands().next().is_none()
    }

    /// The first of the retained `indices` at which they all hold, and a cut may end.
    pub fn first_holding(self, history: &History, indices: RangeInclusive<u64>) -> Option<u64> {
        let (mut index, to) = indices.into_inner();
        if !self.clause.has_tests && !history.has_had_several_lives() {
            return Some(history.visible_from(index)).filter(|&index| index <= to);
        }
        loop {
            index = history.visible_from(index);
            let (start, mut count) = (index, 0);
            if history.has_had_several_lives() {
                index = self.first_named(history, index, to)?;
                count += 1;
            }
            for demand in self.demands() {
                index = demand.first(history, index, to, true)?;
                count += 1;
            }
            if index == start || count == 1 && index == history.visible_from(index) {
                return (index <= to).then_some(index);
            }
        }
    }

    /// The first retained event from `from` on at which one of them fails, and a cut may end.
    pub fn first_failing(self, history: &History, mut from: u64) -> Option<u64> {
        loop {
            let failing = self.demands().fold(None, |earliest, demand| {
                let to = earliest.unwrap_or(history.last());
                demand.first(history, from, to, false).or(earliest)
            })?;
            from = history.visible_from(failing);
            if from == failing {
                return Some(failing);
            }
        }
    }

    /// The first event in `from..=to` that is not of another process than the instance names.
    fn first_named(self, history: &History, mut from: u64, to: u64) -> Option<u64> {
        while from <= to {
            let (life, end) = history.life_at(from)?;
            let mut roles = self.clause.roles.iter().zip(&self.instance.bindings);
            if !roles.any(|(role, binding)| {
                matches!(&role.who, Who::Named(name) if binding.lanes == [self.lane] && *name != life.name)
            }) {
                return Some(from);
            }
            from = end + 1;
        }
        None
    }

    fn demands(self) -> impl Iterator<Item = Demand<'a>> {
        let roles = self.clause.roles.iter().zip(&self.instance.bindings);
        let of_roles = roles
            .filter(move |(_, binding)| binding.lanes.contains(&self.lane))
            .flat_map(|(role, binding)| {
                let (reach, key) = match &role.who {
                    Who::Quorum { key, .. } => (Reach::Chosen, key.as_ref().zip(binding.key)),
                    Who::Named(_) | Who::Anyone => (Reach::Named, None),
                };
                (role.tests.iter()).map(move |test| Demand { test, reach, key })
            });
        of_roles.chain(self.clause.every.iter().map(|test| Demand {
            test,
            reach: Reach::Every,
            key: None,
        }))
    }
}
