//! Regular predicates: those whose satisfying cuts are closed under union and intersection.

use std::fmt;
use std::ops::BitAnd;
use std::sync::Arc;

use super::formula::{Atom, Bound, Formula, Gauge, Name};
use super::{CustomRegular, Test};
use crate::model::State;

/// A predicate that tokens decide directly, and that has a [`Slice`](crate::Slice).
///
/// `&` of two is regular again. `|` and `!` give a [`Predicate`](crate::Predicate).
///
/// A part that names a process is false until that process starts, and so is its negation. After
/// the process exits, it sees its last state.
#[derive(Clone)]
#[must_use]
pub struct Regular(pub(super) Formula);

impl fmt::Debug for Regular {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Regular").finish_non_exhaustive()
    }
}

impl BitAnd for Regular {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0.and(other.0))
    }
}

fn atom(atom: Atom) -> Regular {
    Regular(Formula::Atom(atom))
}

/// The named process's state meets `condition`.
///
/// ```
/// # use slicing_runtime::{Monitor, at};
/// let monitor = Monitor::new();
/// let is_set = |flag: &bool| *flag;
/// monitor.never("used before ready", !at("store", is_set) & at("client", is_set));
/// let (mut store, mut client) = (monitor.process("store", false)?, monitor.process("client", false)?);
/// store.update(true);
/// client.receive(store.send("client"))?;
/// client.update(true);
/// monitor.finish().assert_ok();
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn at<S: State>(
    process: impl AsRef<str>,
    condition: impl Fn(&S) -> bool + Send + Sync + 'static,
) -> Regular {
    atom(Atom::At(process.as_ref().into(), Test::new(condition)))
}

/// Every live process whose state is an `S` meets `condition`. True while there is none.
pub fn every<S: State>(condition: impl Fn(&S) -> bool + Send + Sync + 'static) -> Regular {
    atom(Atom::Every(Test::new(condition)))
}

/// No message is on its way from one process to another.
pub fn channels_empty() -> Regular {
    atom(Atom::ChannelsEmpty)
}

/// At most `count` messages from one process to the other are sent but not received.
///
/// ```
/// # use slicing_runtime::{Monitor, Verdict, in_transit_at_most};
/// let monitor = Monitor::new();
/// monitor.always("one at a time", in_transit_at_most("a", "b", 1));
/// let (mut a, mut b) = (monitor.process("a", ())?, monitor.process("b", ())?);
/// b.receive(a.send("b"))?;
/// b.receive(a.send("b"))?; // `a` did not wait to hear of the first
/// assert_eq!(monitor.finish().verdict(), Verdict::Violated);
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn in_transit_at_most(from: impl AsRef<str>, to: impl AsRef<str>, count: u64) -> Regular {
    let (from, to) = (from.as_ref().into(), to.as_ref().into());
    atom(Atom::Bound(Bound::in_transit_at_most(
        from,
        to,
        count.into(),
    )))
}

/// At least `count` messages from one process to the other are sent but not received.
pub fn in_transit_at_least(from: impl AsRef<str>, to: impl AsRef<str>, count: u64) -> Regular {
    let (from, to) = (from.as_ref().into(), to.as_ref().into());
    let fewer = Bound::in_transit_at_most(from, to, i128::from(count) - 1);
    atom(Atom::Bound(fewer.negated()))
}

/// The named process has sent at least `count` messages.
pub fn sent_at_least(process: impl AsRef<str>, count: u64) -> Regular {
    reaches(Gauge::Sent(process.as_ref().into()), count)
}

/// The named process has received at least `count` messages.
pub fn received_at_least(process: impl AsRef<str>, count: u64) -> Regular {
    reaches(Gauge::Received(process.as_ref().into()), count)
}

fn reaches(gauge: Gauge<Name>, count: u64) -> Regular {
    atom(Atom::Bound(Bound {
        left: Gauge::Zero,
        right: gauge,
        offset: -i128::from(count),
    }))
}

/// A number in one process's state that never decreases. Made by [`counter`].
#[derive(Clone)]
#[must_use]
pub struct Counter {
    gauge: Gauge<Name>,
    guard: Atom,
}

impl fmt::Debug for Counter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Counter").finish_non_exhaustive()
    }
}

/// A number in the named process's state that never decreases, to compare with another's.
///
/// If the monitor sees it decrease, the verdict is inconclusive.
///
/// ```
/// # use slicing_runtime::{Monitor, counter};
/// let monitor = Monitor::new();
/// let rows = |process| counter(process, |rows: &u64| *rows);
/// monitor.always("acked rows are written", rows("client").at_most(rows("disk"), 0));
/// let (mut client, mut disk) = (monitor.process("client", 0_u64)?, monitor.process("disk", 0_u64)?);
/// disk.update(3);
/// client.receive(disk.send("client"))?;
/// client.update(3);
/// monitor.finish().assert_ok();
/// # Ok::<(), slicing_runtime::Error>(())
/// ```
pub fn counter<S: State, N: TryInto<i128>>(
    process: impl AsRef<str>,
    read: impl Fn(&S) -> N + Send + Sync + 'static,
) -> Counter {
    let name: Name = process.as_ref().into();
    Counter {
        guard: Atom::Given(Arc::clone(&name), Some(Test::new(|_: &S| true))),
        gauge: Gauge::Counter(
            name,
            Arc::new(move |state| {
                let value = state.get().map(&read);
                value.map_or(0, |value| value.try_into().unwrap_or(i128::MAX))
            }),
        ),
    }
}

impl Counter {
    /// This counter is at most `other` plus `offset`.
    pub fn at_most(self, other: Self, offset: i64) -> Regular {
        let bound = Bound {
            left: self.gauge,
            right: other.gauge,
            offset: offset.into(),
        };
        Regular(Formula::Guarded(
            vec![self.guard, other.guard],
            Atom::Bound(bound),
        ))
    }
}

/// Your own regular predicate.
pub fn custom(predicate: impl CustomRegular) -> Regular {
    let names = predicate.processes().into_iter();
    let guards = names.map(|name| Atom::Given(name.into(), None)).collect();
    Regular(Formula::Guarded(guards, Atom::Custom(Arc::new(predicate))))
}
