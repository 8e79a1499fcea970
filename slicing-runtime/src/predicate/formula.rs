//! Predicates as trees, with negation pushed down to the leaves.

use std::collections::HashMap;
use std::sync::Arc;

use super::{CustomRegular, Key, Keyer, Test};
use crate::model::{AnyState, Check, Cut};

pub(super) type Name = Arc<str>;
pub(super) type Residual = Arc<dyn Fn(&Cut) -> bool + Send + Sync>;
pub(super) type Reader = Arc<dyn Fn(&dyn AnyState) -> i128 + Send + Sync>;

/// A number that never decreases along one process, `P`.
#[derive(Clone)]
pub(crate) enum Gauge<P> {
    Zero,
    Counter(P, Reader),
    Sent(P),
    Received(P),
    SentTo(P, P),
    ReceivedFrom(P, P),
}

impl<P> Gauge<P> {
    /// The process on which it grows.
    pub fn subject(&self) -> Option<&P> {
        match self {
            Self::Zero => None,
            Self::Counter(subject, _)
            | Self::Sent(subject)
            | Self::Received(subject)
            | Self::SentTo(subject, _)
            | Self::ReceivedFrom(subject, _) => Some(subject),
        }
    }

    pub(super) fn map<Q>(self, mut convert: impl FnMut(P) -> Q) -> Gauge<Q> {
        match self {
            Self::Zero => Gauge::Zero,
            Self::Counter(subject, read) => Gauge::Counter(convert(subject), read),
            Self::Sent(subject) => Gauge::Sent(convert(subject)),
            Self::Received(subject) => Gauge::Received(convert(subject)),
            Self::SentTo(subject, to) => Gauge::SentTo(convert(subject), convert(to)),
            Self::ReceivedFrom(subject, from) => {
                Gauge::ReceivedFrom(convert(subject), convert(from))
            }
        }
    }
}

/// `left <= right + offset`. Where it is false, only the right side's process can mend it. Every
/// predicate that counts has this form.
#[derive(Clone)]
pub(crate) struct Bound<P> {
    pub left: Gauge<P>,
    pub right: Gauge<P>,
    pub offset: i128,
}

impl<P: Clone> Bound<P> {
    pub(super) fn in_transit_at_most(from: P, to: P, count: i128) -> Self {
        Self {
            left: Gauge::SentTo(from.clone(), to.clone()),
            right: Gauge::ReceivedFrom(to, from),
            offset: count,
        }
    }

    pub(super) fn negated(self) -> Self {
        Self {
            left: self.right,
            right: self.left,
            offset: -self.offset - 1,
        }
    }
}

/// At least `count` live processes pass `test`, all with the same key if there is one.
#[derive(Clone)]
pub(super) struct Quorum {
    pub count: usize,
    pub test: Test,
    pub key: Option<Keyer>,
}

impl Quorum {
    fn is_met(&self, cut: &Cut) -> bool {
        let mut counts = HashMap::<Option<Key>, usize>::new();
        let live = cut.processes().iter().filter(|local| !local.has_exited());
        live.filter_map(|local| local.state.as_deref())
            .filter(|state| self.test.passes(*state))
            .any(|state| {
                let count = counts.entry(self.key.as_ref().and_then(|keyer| keyer.key(state)));
                *count.and_modify(|count| *count += 1).or_insert(1) >= self.count
            })
    }
}

#[derive(Clone)]
pub(super) enum Atom {
    /// The process has started, and has a state that passes the test, if there is one. This is a
    /// precondition of its neighbour, so negation leaves it alone.
    Given(Name, Option<Test>),
    At(Name, Test),
    Every(Test),
    Bound(Bound<Name>),
    ChannelsEmpty,
    Custom(Arc<dyn CustomRegular>),
    Quorum(Quorum),
    InTransit,
    Residual(Residual),
    Check(Check),
    /// Cannot be decided, for this reason.
    Invalid(&'static str),
}

#[derive(Clone)]
pub(super) enum Formula {
    Atom(Atom),
    /// An atom that means nothing until its [`Atom::Given`]s hold.
    Guarded(Vec<Atom>, Atom),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    pub fn negated(self) -> Self {
        let negate_all = |parts: Vec<Self>| parts.into_iter().map(Self::negated).collect();
        match self {
            Self::Atom(atom) => Self::Atom(atom.negated()),
            Self::Guarded(guards, atom) => Self::Guarded(guards, atom.negated()),
            Self::All(parts) => Self::Any(negate_all(parts)),
            Self::Any(parts) => Self::All(negate_all(parts)),
        }
    }

    /// Appends to a list of the same kind, so that a long chain of operators is not a deep tree.
    pub fn and(self, other: Self) -> Self {
        match self {
            Self::All(mut parts) => {
                parts.push(other);
                Self::All(parts)
            }
            first => Self::All(vec![first, other]),
        }
    }

    pub fn or(self, other: Self) -> Self {
        match self {
            Self::Any(mut parts) => {
                parts.push(other);
                Self::Any(parts)
            }
            first => Self::Any(vec![first, other]),
        }
    }
}

pub(super) const CHECK_STANDS_ALONE: &str =
    "a built-in check can only be given to `never`, alone or joined with `|`";

impl Atom {
    fn negated(self) -> Self {
        match self {
            Self::Given(..) | Self::Invalid(_) => self,
            Self::At(name, test) => Self::At(name, test.negated()),
            Self::Every(test) => Self::Quorum(Quorum {
                count: 1,
                test: test.negated(),
                key: None,
            }),
            Self::Quorum(Quorum { count: 1, test, .. }) => Self::Every(test.negated()),
            Self::Quorum(quorum) => Self::Residual(Arc::new(move |cut| !quorum.is_met(cut))),
            Self::Bound(bound) => Self::Bound(bound.negated()),
            Self::ChannelsEmpty => Self::InTransit,
            Self::InTransit => Self::ChannelsEmpty,
            Self::Custom(custom) => {
                Self::Residual(Arc::new(move |cut| custom.forbidden(cut).is_some()))
            }
            Self::Residual(holds) => Self::Residual(Arc::new(move |cut| !holds(cut))),
            Self::Check(_) => Self::Invalid(CHECK_STANDS_ALONE),
        }
    }
}
