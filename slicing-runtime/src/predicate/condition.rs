//! A user's closures over one process's state, with the state's type erased.

use std::collections::VecDeque;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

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

    fn find(
        &self,
        log: &dyn StateLog,
        mut positions: Range<usize>,
        outcome: bool,
    ) -> Option<usize> {
        let Some(updates) = log.as_any().downcast_ref::<VecDeque<Update<S>>>() else {
            return positions.find(|&at| self.evaluate(log.state(at)) == Some(outcome));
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
        positions.rev().find(|&at| self.passes(log.state(at)))
    }
}

impl fmt::Debug for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.kind(), self.passes_on)
    }
}

/// A hash of a user's key. It is wide enough to stand for the key, and fits in a token.
pub(crate) type Key = u128;

pub(crate) type Keyer = Arc<dyn Fn(&dyn AnyState) -> Key + Send + Sync>;

pub(super) fn keyer<S: State, K: Hash>(key: impl Fn(&S) -> K + Send + Sync + 'static) -> Keyer {
    Arc::new(move |state| {
        let mut hasher = DefaultHasher::new();
        state.get().map(&key).hash(&mut hasher);
        let high = hasher.finish();
        hasher.write_u8(1);
        Key::from(high) << 64 | Key::from(hasher.finish())
    })
}
