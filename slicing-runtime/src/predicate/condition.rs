//! A user's closures over one process's state, with the state's type erased.

use std::collections::VecDeque;
use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use super::key::{Key, key_of};
use crate::model::{AnyState, State, StateLog, Update, kind_of};

trait Condition: Send + Sync {
    fn kind(&self) -> &'static str;
    fn applies(&self, state: &dyn AnyState) -> bool;
    /// `None` for a state of another type.
    fn evaluate(&self, state: &dyn AnyState) -> Option<bool>;
    fn find(&self, log: &dyn StateLog, positions: Range<usize>, outcome: bool) -> Option<usize>;
}

struct Typed<S, F>(F, PhantomData<fn(&S)>);

impl<S: State, F: Fn(&S) -> bool + Send + Sync> Condition for Typed<S, F> {
    fn kind(&self) -> &'static str {
        kind_of::<S>()
    }

    fn applies(&self, state: &dyn AnyState) -> bool {
        state.get::<S>().is_some()
    }

    fn evaluate(&self, state: &dyn AnyState) -> Option<bool> {
        state.get().map(&self.0)
    }

    fn find(&self, log: &dyn StateLog, positions: Range<usize>, outcome: bool) -> Option<usize> {
        let Some(updates) = log.as_any().downcast_ref::<VecDeque<Update<S>>>() else {
            return log.find(positions, &mut |state| {
                self.evaluate(state) == Some(outcome)
            });
        };
        let start = positions.start;
        let mut updates = updates.range(positions);
        Some(start + updates.position(|update| (self.0)(&update.state) == outcome)?)
    }
}

/// A condition on states of one type, or its negation.
#[derive(Clone)]
pub(crate) struct Test {
    condition: Arc<dyn Condition>,
    passes_on: bool,
}

impl Test {
    pub fn new<S: State>(condition: impl Fn(&S) -> bool + Send + Sync + 'static) -> Self {
        Self {
            condition: Arc::new(Typed(condition, PhantomData)),
            passes_on: true,
        }
    }

    pub fn negated(mut self) -> Self {
        self.passes_on = !self.passes_on;
        self
    }

    /// The name of the state type.
    pub fn kind(&self) -> &'static str {
        self.condition.kind()
    }

    pub fn applies(&self, state: &dyn AnyState) -> bool {
        self.condition.applies(state)
    }

    /// False for a state of another type.
    pub fn passes(&self, state: &dyn AnyState) -> bool {
        self.condition.evaluate(state) == Some(self.passes_on)
    }

    /// The first of `positions` whose state passes or, if not `wanted`, fails.
    pub fn find(&self, log: &dyn StateLog, positions: Range<usize>, wanted: bool) -> Option<usize> {
        self.condition
            .find(log, positions, wanted == self.passes_on)
    }

    /// The last of `positions` whose state passes.
    pub fn find_last(&self, log: &dyn StateLog, positions: Range<usize>) -> Option<usize> {
        positions.rev().find(|&at| self.passes(&*log.state(at)))
    }
}

impl fmt::Debug for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.kind(), self.passes_on)
    }
}

/// A condition on states of one type, together with the key of those that meet it.
pub(crate) trait KeyedCondition: Send + Sync {
    /// `None` for a state that fails the condition, or is of another type.
    fn key(&self, state: &dyn AnyState) -> Option<Key>;
    /// Calls `visit` with the event and the [key](Self::key) of each of `positions`.
    fn scan(&self, log: &dyn StateLog, positions: Range<usize>, visit: KeyVisitor<'_>);
}

pub(crate) type KeyVisitor<'a> = &'a mut dyn FnMut(u64, Option<Key>);
pub(crate) type Keyer = Arc<dyn KeyedCondition>;

impl<S: State, F: Fn(&S) -> Option<Key> + Send + Sync> KeyedCondition for Typed<S, F> {
    fn key(&self, state: &dyn AnyState) -> Option<Key> {
        state.get().and_then(&self.0)
    }

    fn scan(&self, log: &dyn StateLog, positions: Range<usize>, visit: KeyVisitor<'_>) {
        match log.as_any().downcast_ref::<VecDeque<Update<S>>>() {
            Some(updates) => (updates.range(positions))
                .for_each(|update| visit(update.index, (self.0)(&update.state))),
            None => positions.for_each(|at| visit(log.index(at), self.key(&*log.state(at)))),
        }
    }
}

/// `condition` as a test, and together with `key`.
pub(super) fn keyed<S: State, K: Hash>(
    condition: impl Fn(&S) -> bool + Send + Sync + 'static,
    key: impl Fn(&S) -> K + Send + Sync + 'static,
) -> (Test, Keyer) {
    let condition = Arc::new(condition);
    let shared = Arc::clone(&condition);
    let keyed = move |state: &S| shared(state).then(|| key_of(&key(state)));
    let test = Test::new(move |state: &S| condition(state));
    (test, Arc::new(Typed(keyed, PhantomData)))
}
