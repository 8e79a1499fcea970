//! Predicates that need not be regular: alternatives, quantifiers, closures and built-in checks.

use std::fmt;
use std::hash::Hash;
use std::ops::{BitAnd, BitOr, Not};
use std::sync::Arc;

use super::condition::keyed;
use super::formula::{Atom, Formula, Quorum};
use super::{Regular, Test};
use crate::model::{Check, Cut, State};

/// Any statement about a global state. Combine them with `&`, `|` and `!`, or [`all`] and [`any`].
///
/// ```
/// # use slicing_runtime::{Monitor, Verdict, any_one, at, channels_empty};
/// let monitor = Monitor::new();
/// let work_is_left = any_one(|jobs: &u32| *jobs > 0) | !channels_empty();
/// monitor.never("done too early", at("boss", |done: &bool| *done) & work_is_left);
/// let (mut boss, _worker) = (monitor.process("boss", false)?, monitor.process("worker", 0_u32)?);
/// let _job = boss.send("worker");
/// boss.update(true);
/// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Predicate(pub(super) Formula);

impl fmt::Debug for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Predicate").finish_non_exhaustive()
    }
}

impl From<Regular> for Predicate {
    fn from(regular: Regular) -> Self {
        Self(regular.0)
    }
}

impl<P: Into<Self>> BitAnd<P> for Predicate {
    type Output = Self;

    fn bitand(self, other: P) -> Self {
        Self(self.0.and(other.into().0))
    }
}

impl BitAnd<Predicate> for Regular {
    type Output = Predicate;

    fn bitand(self, other: Predicate) -> Predicate {
        Predicate::from(self) & other
    }
}

impl<P: Into<Self>> BitOr<P> for Predicate {
    type Output = Self;

    fn bitor(self, other: P) -> Self {
        Self(self.0.or(other.into().0))
    }
}

impl<P: Into<Predicate>> BitOr<P> for Regular {
    type Output = Predicate;

    fn bitor(self, other: P) -> Predicate {
        Predicate::from(self) | other
    }
}

impl Not for Predicate {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0.negated())
    }
}

impl Not for Regular {
    type Output = Predicate;

    fn not(self) -> Predicate {
        !Predicate::from(self)
    }
}

mod sealed {
    pub trait Sealed {
        fn truth() -> Self;
    }
}

/// [`Regular`] or [`Predicate`]: [`all`] gives back the kind that it is given.
pub trait Conjunct: sealed::Sealed + BitAnd<Output = Self> + Sized {}

impl Conjunct for Regular {}
impl Conjunct for Predicate {}

impl sealed::Sealed for Regular {
    fn truth() -> Self {
        Self(Formula::All(Vec::new()))
    }
}

impl sealed::Sealed for Predicate {
    fn truth() -> Self {
        Regular::truth().into()
    }
}

/// Every one of `parts` holds. True if there are none.
pub fn all<P: Conjunct>(parts: impl IntoIterator<Item = P>) -> P {
    parts.into_iter().fold(P::truth(), P::bitand)
}

/// At least one of `parts` holds. False if there are none.
pub fn any(parts: impl IntoIterator<Item = impl Into<Predicate>>) -> Predicate {
    let parts = parts.into_iter().map(|part| part.into().0);
    Predicate(Formula::Any(parts.collect()))
}

fn atom(atom: Atom) -> Predicate {
    Predicate(Formula::Atom(atom))
}

/// Some live process whose state is an `S` meets `condition`.
pub fn any_one<S: State>(condition: impl Fn(&S) -> bool + Send + Sync + 'static) -> Predicate {
    at_least(1, condition)
}

/// Two live processes meet `condition` at once. Processes that start later are covered.
pub fn any_two<S: State>(condition: impl Fn(&S) -> bool + Send + Sync + 'static) -> Predicate {
    at_least(2, condition)
}

/// Two live processes meet `condition` at once and have equal keys, such as two leaders of one
/// term.
///
/// ```
/// # use slicing_runtime::{Monitor, State, any_two_by_key};
/// #[derive(Clone, State)]
/// struct Seat {
///     leads: bool,
///     term: u64,
/// }
///
/// let monitor = Monitor::new();
/// monitor.never("split brain", any_two_by_key(|seat: &Seat| seat.leads, |seat| seat.term));
/// let _old = monitor.process("a", Seat { leads: true, term: 1 })?;
/// let _new = monitor.process("b", Seat { leads: true, term: 2 })?;
/// monitor.finish().assert_ok();
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn any_two_by_key<S: State, K: Eq + Hash>(
    condition: impl Fn(&S) -> bool + Send + Sync + 'static,
    key: impl Fn(&S) -> K + Send + Sync + 'static,
) -> Predicate {
    let (test, keyer) = keyed(condition, key);
    atom(Atom::Quorum(Quorum {
        count: 2,
        test,
        key: Some(keyer),
    }))
}

/// At least `count` live processes meet `condition` at once.
pub fn at_least<S: State>(
    count: usize,
    condition: impl Fn(&S) -> bool + Send + Sync + 'static,
) -> Predicate {
    if count == 0 {
        return all([]);
    }
    atom(Atom::Quorum(Quorum {
        count,
        test: Test::new(condition),
        key: None,
    }))
}

/// Any closure over the global state.
///
/// It is tried on every cut that satisfies the regular predicates it is joined to with `&`. The
/// more those exclude, the less of the [budget](crate::Builder::search_budget) it takes.
///
/// ```
/// # use slicing_runtime::{Monitor, channels_empty, global};
/// let monitor = Monitor::new();
/// let sum_is_off = global(|cut| cut.states::<u32>().sum::<u32>() != 10);
/// monitor.never("money is lost", channels_empty() & sum_is_off);
/// let (mut a, mut b) = (monitor.process("a", 10_u32)?, monitor.process("b", 0_u32)?);
/// let transfer = a.step([], 7, &["b"])?;
/// b.step(transfer, 3, &[])?;
/// monitor.finish().assert_ok();
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn global(holds: impl Fn(&Cut) -> bool + Send + Sync + 'static) -> Predicate {
    atom(Atom::Residual(Arc::new(holds)))
}

/// Processes wait in a cycle, each for the next one's reply, lock or exit, or for room in its
/// mailbox.
///
/// It is a built-in check: give it to [`never`](crate::Monitor::never), before the traffic starts.
pub fn deadlock() -> Predicate {
    atom(Atom::Check(Check::Deadlock))
}

/// Messages were left unread in the mailbox of a process that stopped.
///
/// It is a built-in check: give it to [`never`](crate::Monitor::never), before the traffic starts.
///
/// ```
/// # use slicing_runtime::{Monitor, Probe, Verdict, channel, lost_messages, monitored};
/// #[monitored]
/// struct Worker {
///     probe: Probe,
///     jobs: channel::Receiver<u32>,
/// }
///
/// let monitor = Monitor::new();
/// monitor.never("lost jobs", lost_messages());
/// let (to_worker, jobs) = channel::unbounded();
/// let mut worker = Worker { probe: Probe::new(), jobs };
/// monitor.attach("worker", &mut worker)?;
/// to_worker.send(1).unwrap();
/// to_worker.send(2).unwrap();
/// monitor.spawn("worker", worker, |worker| worker.jobs.recv());
/// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn lost_messages() -> Predicate {
    atom(Atom::Check(Check::LostMessages))
}

/// More than `count` messages wait in one mailbox, in this or another timing of the run.
///
/// It is a built-in check: give it to [`never`](crate::Monitor::never), before the traffic starts.
pub fn backlog_above(count: usize) -> Predicate {
    atom(Atom::Check(Check::BacklogAbove(count)))
}
