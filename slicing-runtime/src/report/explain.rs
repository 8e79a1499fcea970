//! What a scene says about why its cut can happen.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::scene::{Scene, StepIndex};
use super::values::{Value, changes, values_of};
use crate::model::{Action, Address, Excerpt, Lane, Site};

/// The most involved processes that are compared in pairs.
const COMPARED: usize = 16;
/// The most updates that are formatted to find the one that set a value.
const SEARCHED_UPDATES: usize = 16;

/// How the involved processes come to be in their states at once.
pub(super) enum Overlap {
    /// Nothing orders one process's leaving its state and another's entering its own.
    Race {
        leaves: StepIndex,
        enters: StepIndex,
    },
    /// Nothing orders two processes' entering their states.
    Independent([StepIndex; 2]),
    /// Nothing makes the process that enters its state first leave it before the other enters.
    Stays { first: StepIndex, second: StepIndex },
    /// Each of two processes enters its state before the other leaves, whatever the timing.
    Forced([StepIndex; 2]),
}

impl Overlap {
    /// The two events that nothing orders, if that is the explanation.
    pub fn unordered(&self) -> Option<[StepIndex; 2]> {
        match *self {
            Self::Race { leaves, enters } => Some([leaves, enters]),
            Self::Independent(pair) => Some(pair),
            Self::Stays { .. } | Self::Forced(_) => None,
        }
    }
}

/// The events around the cut between which a process is in the state that matters.
#[derive(Clone, Copy)]
struct Stay {
    enters: Option<StepIndex>,
    /// An exit is not counted: no line of the program is to blame for it.
    leaves: Option<StepIndex>,
    has_condition: bool,
}

/// Where a value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source<'a> {
    Start,
    Set(Option<&'a Site>),
    /// The value has no text to compare, so this is only the line of the latest update.
    AsOf(Option<&'a Site>),
    /// From before the updates that were searched.
    Earlier,
}

/// Messages that the cut has sent and not received.
pub(super) struct Flight {
    pub from: Lane,
    /// `None` if nobody has taken them, and any of several may.
    pub to: Option<Lane>,
    pub count: u64,
    /// Their sends, as far as the scene has them, the latest first.
    pub sends: Vec<StepIndex>,
}

/// `None` for a built-in check, which explains itself, and where the events do not tell.
pub(super) fn overlap(scene: &Scene<'_>) -> Option<Overlap> {
    if scene.witness.detail.is_some() {
        return None;
    }
    let stays = scene.involved().filter_map(|excerpt| stay(scene, excerpt));
    let mut stays: Vec<Stay> = stays.collect();
    let lateness = |stay: &Stay| stay.enters.map(|at| scene.steps[at].event.time);
    stays.sort_by_cached_key(|stay| Reverse(lateness(stay)));
    stays.truncate(COMPARED);
    let precedes = |a: StepIndex, b: StepIndex| scene.steps[a].precedes(&scene.steps[b]);
    let may_precede = |a: StepIndex, b: StepIndex| scene.steps[a].may_precede(&scene.steps[b]);
    let entry = |stay: &Stay| stay.enters.filter(|&at| !scene.steps[at].is_first_start());
    let pairs = || {
        let all = stays.iter().flat_map(|b| stays.iter().map(move |a| (a, b)));
        all.filter(|&(a, b)| !std::ptr::eq(a, b))
    };
    let race = pairs().find_map(|(a, b)| {
        let (leaves, enters) = (a.leaves?, entry(b)?);
        (!may_precede(enters, leaves)).then_some(Overlap::Race { leaves, enters })
    });
    let independent = || {
        pairs().find_map(|(a, b)| {
            let (a, b) = (entry(a)?, entry(b)?);
            let pair = [a.min(b), a.max(b)];
            (!may_precede(a, b) && !may_precede(b, a)).then_some(Overlap::Independent(pair))
        })
    };
    let ordered = || {
        let [later, earlier] = stays[..] else {
            return None;
        };
        let (first, second) = (earlier.enters?, entry(&later)?);
        // Where edges are missing, neither an ordering nor its absence may be known.
        let is_ordered = precedes(first, second) || scene.steps[first].is_first_start();
        is_ordered.then_some(())?;
        match earlier.leaves {
            Some(leaves) => precedes(second, leaves).then_some(Overlap::Forced([first, second])),
            None => Some(Overlap::Stays { first, second }),
        }
    };
    // Where a closure reads the values, the values explain more than the order of their setting.
    let have_conditions = stays.iter().all(|stay| stay.has_condition);
    race.or_else(|| have_conditions.then(|| independent().or_else(ordered))?)
}

/// The interval in which the process's condition holds or, if it has none, its state is the same.
fn stay(scene: &Scene<'_>, excerpt: &Excerpt) -> Option<Stay> {
    let at_cut = scene.at_cut(excerpt)?;
    let mut backwards = std::iter::once(at_cut).chain(scene.earlier(at_cut));
    let onwards = at_cut + 1..scene.lane(excerpt.local.id.lane).end;
    let mut onwards =
        onwards.take_while(|&at| !scene.steps[at].is_exit() && !scene.steps[at].is_start());
    if !scene.steps[at_cut].holds {
        let updates = |&at: &StepIndex| scene.steps[at].event.update.is_some();
        return Some(Stay {
            enters: backwards.find(updates),
            leaves: onwards.find(updates),
            has_condition: false,
        });
    }
    let enters = |&at: &StepIndex| {
        let previous = scene.earlier(at).next();
        scene.steps[at].is_start() || previous.is_some_and(|at| !scene.steps[at].holds)
    };
    Some(Stay {
        enters: backwards.find(enters),
        leaves: onwards.find(|&at| !scene.steps[at].holds),
        has_condition: true,
    })
}

/// A process's values at the cut, by where they were set, the latest first.
pub(super) fn sources<'a>(
    scene: &'a Scene<'a>,
    excerpt: &'a Excerpt,
) -> Vec<(Source<'a>, Vec<Value>)> {
    let local = &excerpt.local;
    let values = local.state.as_ref().map(values_of).unwrap_or_default();
    let (opaque, mut unexplained): (BTreeMap<_, _>, BTreeMap<_, _>) =
        (values.into_iter().enumerate()).partition(|(_, value)| value.is_opaque());
    let mut sources = Vec::new();
    let at_cut = scene.at_cut(excerpt).into_iter();
    let backwards = at_cut.flat_map(|at| std::iter::once(at).chain(scene.earlier(at)));
    let updates = backwards.filter_map(|at| Some((at, scene.steps[at].values()?)));
    let mut rest = match local.events {
        0 => Source::Start,
        _ => Source::Set(local.site()),
    };
    for (at, after) in updates.take(SEARCHED_UPDATES) {
        if scene.steps[at].is_start() {
            rest = Source::Start;
            break;
        }
        let Some(before) = scene.state_before(at) else {
            break;
        };
        rest = Source::Earlier;
        let changed = changes(before, after).into_iter();
        let set: Vec<Value> = changed.filter_map(|at| unexplained.remove(&at)).collect();
        if !set.is_empty() {
            sources.push((Source::Set(scene.steps[at].site()), set));
        }
        if unexplained.is_empty() {
            break;
        }
    }
    for (source, values) in [(rest, unexplained), (Source::AsOf(local.site()), opaque)] {
        if !values.is_empty() {
            sources.push((source, values.into_values().collect()));
        }
    }
    sources
}

/// The messages in flight whose counts are known, those of involved processes first.
pub(super) fn flights(scene: &Scene<'_>) -> Vec<Flight> {
    let excerpts = &scene.witness.excerpts;
    // A receipt may still be on its way, so that a message counts as taken and unclaimed.
    let mut taken_unclaimed = HashMap::<Lane, u64>::new();
    let counts_of = |lane| scene.excerpt(lane)?.counts.as_ref();
    for receiver in excerpts {
        for from in receiver
            .counts
            .iter()
            .flat_map(|counts| counts.peers.iter())
        {
            let sent = counts_of(from.lane).map(|c| c.peers.get(receiver.local.id.lane).sent);
            let taken = from.received.saturating_sub(sent.unwrap_or(0));
            *taken_unclaimed.entry(from.lane).or_default() += taken;
        }
    }
    let are_all_counted = excerpts.iter().all(|excerpt| excerpt.counts.is_some());
    let mut flights = Vec::new();
    for sender in excerpts {
        let (from, Some(counts)) = (sender.local.id.lane, &sender.counts) else {
            continue;
        };
        let received = |lane| match scene.excerpt(lane) {
            Some(receiver) => Some(receiver.counts.as_ref()?.peers.get(from).received),
            None => Some(0),
        };
        let addressed = (counts.peers.iter())
            .filter_map(|to| Some((Some(to.lane), to.sent.checked_sub(received(to.lane)?)?)));
        let mut addressed: Vec<_> = addressed.collect();
        addressed.sort_unstable();
        let taken = taken_unclaimed.get(&from).copied().unwrap_or(0);
        let unclaimed = are_all_counted.then(|| (None, counts.unclaimed.saturating_sub(taken)));
        for (to, count) in addressed.into_iter().chain(unclaimed) {
            if count > 0 {
                flights.push(flight(scene, from, to, count));
            }
        }
    }
    let is_involved = |lane| scene.excerpt(lane).is_some_and(|excerpt| excerpt.involved);
    flights.sort_by_key(|f| !(is_involved(f.from) || f.to.is_some_and(is_involved)));
    flights
}

fn flight(scene: &Scene<'_>, from: Lane, to: Option<Lane>, count: u64) -> Flight {
    let address = to.map_or(Address::Unknown, Address::Lane);
    let is_pending = |&at: &StepIndex| {
        let step = &scene.steps[at];
        let sends = step
            .actions()
            .filter(|&action| action == Action::Send { to: address });
        let takers = step.takers.iter().map(|&taker| &scene.steps[taker]);
        let takers = takers.filter(|taker| to.is_none_or(|to| taker.event.id.lane == to));
        sends.count() > takers.filter(|taker| taker.is_in_cut).count()
    };
    let sends = scene.through(from, scene.witness.cut.get(from)).rev();
    let most = usize::try_from(count).unwrap_or(usize::MAX);
    Flight {
        from,
        to,
        count,
        sends: sends.filter(is_pending).take(most).collect(),
    }
}

/// The last `count` events of an order in which the cut's events can run. It stays with one
/// process for as long as it can.
pub(super) fn interleaving(scene: &Scene<'_>, count: usize) -> Vec<StepIndex> {
    let excerpts = scene.witness.excerpts.iter();
    let lanes: Vec<Lane> = excerpts.map(|excerpt| excerpt.local.id.lane).collect();
    let offsets = scene.offsets(&lanes).into_iter();
    let mut nearest: Vec<_> = offsets
        .filter(|&(at, offset)| offset < 0 && !scene.steps[at].is_first_start())
        .collect();
    nearest.sort_by_cached_key(|&(at, offset)| {
        let excerpt = scene.excerpt(scene.steps[at].event.id.lane);
        (Reverse(offset), !excerpt.is_some_and(|e| e.involved), at)
    });
    nearest.truncate(count);
    nearest.sort_by_key(|&(at, offset)| (offset, at));

    let mut waiting: Vec<StepIndex> = nearest.into_iter().map(|(at, _)| at).collect();
    let mut order: Vec<StepIndex> = Vec::new();
    while !waiting.is_empty() {
        let is_ready = |&at: &StepIndex| {
            let blocks = |&other: &StepIndex| scene.steps[other].may_precede(&scene.steps[at]);
            waiting.iter().filter(|other| blocks(other)).count() == 1
        };
        let continues = |at: &StepIndex| order.last().is_some_and(|last| last + 1 == *at);
        let next = waiting.iter().position(|at| continues(at) && is_ready(at));
        order.push(waiting.remove(next.unwrap_or(0)));
    }
    order
}
