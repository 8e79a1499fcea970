//! The right answers, by trying every cut. It uses nothing of the library.

use std::collections::BTreeSet;

use super::computation::{Computation, Event, Kind, Message, Point, Values};
use super::statement::{Mask, Statement, key, ticket};

/// How many events of each lane.
pub type Counts = Vec<usize>;

pub struct Oracle<'a> {
    computation: &'a Computation,
    /// By lane and event: the least consistent cut that holds it, the founders aside.
    pasts: Vec<Vec<Counts>>,
}

/// The least of `cuts`, which must have one if there are any.
pub fn least<'a>(cuts: impl IntoIterator<Item = &'a Counts>) -> Option<Counts> {
    let cuts: Vec<&Counts> = cuts.into_iter().collect();
    let least = *cuts.iter().min()?;
    let is_above = |cut: &&Counts| cut.iter().zip(least).all(|(theirs, its)| its <= theirs);
    assert!(cuts.iter().all(is_above), "no least cut among {cuts:?}");
    Some(least.clone())
}

/// J(`event`), given the satisfying cuts.
pub fn least_containing(cuts: &[Counts], (lane, index): Point) -> Option<Counts> {
    least(cuts.iter().filter(|cut| cut[lane] >= index))
}

impl<'a> Oracle<'a> {
    pub fn new(computation: &'a Computation) -> Self {
        let width = computation.lanes.len();
        let mut pasts: Vec<Vec<Counts>> = vec![Vec::new(); width];
        for &lane in &computation.order {
            let point = (lane, pasts[lane].len() + 1);
            let mut past = pasts[lane].last().cloned().unwrap_or(vec![0; width]);
            let direct = computation.direct_causes(point);
            for (other, index) in direct.chain(computation.relayed_causes(point)) {
                for (count, known) in past.iter_mut().zip(&pasts[other][index - 1]) {
                    *count = *known.max(count);
                }
            }
            past[lane] = point.1;
            pasts[lane].push(past);
        }
        Self { computation, pasts }
    }

    /// Whether `earlier` is `later`, or happened before it.
    pub fn precedes(&self, earlier: Point, later: Point) -> bool {
        self.pasts[later.0][later.1 - 1][earlier.0] >= earlier.1
    }

    pub fn is_consistent(&self, cut: &Counts) -> bool {
        let is_in = |past: &Counts| past.iter().zip(cut).all(|(needed, held)| needed <= held);
        let mut lanes = self.pasts.iter().zip(cut);
        (0..self.computation.founders).all(|lane| cut[lane] > 0)
            && lanes.all(|(pasts, &count)| pasts[..count].last().is_none_or(is_in))
    }

    pub fn consistent_cuts(&self) -> Vec<Counts> {
        let mut cuts = vec![Vec::new()];
        for events in &self.computation.lanes {
            let longer = |cut: Counts| (0..=events.len()).map(move |n| [&cut[..], &[n]].concat());
            cuts = cuts.into_iter().flat_map(longer).collect();
        }
        cuts.retain(|cut| self.is_consistent(cut));
        cuts
    }

    pub fn satisfying_cuts(&self, statement: &Statement) -> Vec<Counts> {
        let mut cuts = self.consistent_cuts();
        cuts.retain(|cut| self.holds(statement, cut));
        cuts
    }

    pub fn points(&self) -> impl Iterator<Item = Point> + '_ {
        let lanes = self.computation.lanes.iter().enumerate();
        lanes.flat_map(|(lane, events)| (1..=events.len()).map(move |index| (lane, index)))
    }

    /// Whether no process is inside an atomic handler.
    pub fn is_visible(&self, cut: &Counts) -> bool {
        (0..cut.len()).all(|lane| self.is_visible_at((lane, cut[lane])))
    }

    pub fn holds(&self, statement: &Statement, cut: &Counts) -> bool {
        self.value(statement, cut) == Some(true)
    }

    /// For each alternative, its least cut, and the least with each event that enters a condition.
    pub fn occurrences(&self, statement: &Statement) -> BTreeSet<Counts> {
        let (consistent, mut occurrences) = (self.consistent_cuts(), BTreeSet::new());
        for atoms in self.alternatives(statement) {
            let mut cuts = consistent.clone();
            cuts.retain(|cut| atoms.iter().all(|atom| self.holds(atom, cut)));
            occurrences.extend(least(&cuts));
            let meets = |point| atoms.iter().all(|atom| self.meets(atom, point));
            for (lane, index) in self.points().filter(|&point| self.is_visible_at(point)) {
                let before = (0..index).rfind(|&before| self.is_visible_at((lane, before)));
                if meets((lane, index)) && !meets((lane, before.unwrap_or(0))) {
                    occurrences.extend(least_containing(&cuts, (lane, index)));
                }
            }
        }
        occurrences
    }

    /// `None` where a process that it needs has not started or is inside a handler. Neither the
    /// statement nor its negation holds there.
    fn value(&self, statement: &Statement, cut: &Counts) -> Option<bool> {
        let named = |lane: usize| {
            let event = self.event((lane, cut[lane]))?;
            (!event.is_forerunner && event.kind != Kind::Hidden).then_some(event)
        };
        let tested = |lane| named(lane).filter(|e| !e.is_bystander).map(|e| e.values);
        let messages = |is_counted: &dyn Fn(&Message) -> bool| {
            self.computation
                .messages
                .iter()
                .filter(|m| is_counted(m))
                .count()
        };
        let is_sent = |m: &Message| m.sent.1 <= cut[m.sent.0];
        let is_received = |m: &Message| m.received.is_some_and(|(lane, at)| at <= cut[lane]);
        let in_transit = |from, to| {
            messages(&|m| m.sent.0 == from && m.to == Some(to) && is_sent(m) && !is_received(m))
        };
        let lanes = || 0..cut.len();
        let live = || lanes().filter_map(|lane| self.live((lane, cut[lane])));
        let passing = |mask: Mask| live().filter(move |values| mask.passes(values));
        // A few processes can show that something exists. Only all can show that it does not.
        let exists = |is_seen: bool| (is_seen || self.is_visible(cut)).then_some(is_seen);
        let two_by = |key: fn(&Values) -> u32, mask: Mask| {
            let sharing = |one: Values| passing(mask).filter(|v| key(v) == key(&one)).count();
            exists(passing(mask).any(|one| sharing(one) >= 2))
        };
        match *statement {
            Statement::At(lane, mask) => Some(mask.passes(&tested(lane)?)),
            Statement::Every(mask) => exists(live().any(|v| !mask.passes(&v))).map(|fails| !fails),
            Statement::ChannelsEmpty => {
                let visible = || lanes().filter(|&lane| self.is_visible_at((lane, cut[lane])));
                let is_busy = visible().any(|from| visible().any(|to| in_transit(from, to) > 0));
                exists(is_busy).map(|is_busy| !is_busy)
            }
            Statement::InTransitAtMost(from, to, count) => named(from)
                .and(named(to))
                .map(|_| in_transit(from, to) <= count),
            Statement::InTransitAtLeast(from, to, count) => named(from)
                .and(named(to))
                .map(|_| in_transit(from, to) >= count),
            Statement::SentAtLeast(lane, count) => {
                named(lane).map(|_| messages(&|m| m.sent.0 == lane && is_sent(m)) >= count)
            }
            Statement::ReceivedAtLeast(lane, count) => {
                named(lane).map(|_| messages(&|m| m.to == Some(lane) && is_received(m)) >= count)
            }
            Statement::CounterAtMost(left, right, offset) => {
                Some(i64::from(tested(left)?.t) <= i64::from(tested(right)?.t) + offset)
            }
            Statement::InStep(one, other) => {
                let is_in_step = named(one)?.values.t == named(other)?.values.t;
                exists(is_in_step)
            }
            Statement::AtLeast(count, mask) => exists(passing(mask).count() >= count),
            Statement::TwoByKey(mask) => two_by(key, mask),
            Statement::TwoByTicket(mask) => two_by(ticket, mask),
            Statement::Exactly(count, mask) => {
                let events = lanes().filter_map(|lane| self.event((lane, cut[lane])));
                let passing = events.filter(|e| !e.is_bystander && mask.passes(&e.values));
                self.is_visible(cut).then(|| passing.count() == count)
            }
            Statement::Member(lane, ..) => Some(self.meets(statement, (lane, cut[lane]))),
            Statement::All(ref parts) => self.settled_by(false, parts, cut),
            Statement::Any(ref parts) => self.settled_by(true, parts, cut),
            Statement::Not(ref part) => self.value(part, cut).map(|value| !value),
        }
    }

    /// `decisive` if one part has that value, and its opposite if all have that.
    fn settled_by(&self, decisive: bool, parts: &[Statement], cut: &Counts) -> Option<bool> {
        let values: Vec<_> = parts.iter().map(|part| self.value(part, cut)).collect();
        match values.contains(&Some(decisive)) {
            true => Some(decisive),
            false => (!values.contains(&None)).then_some(!decisive),
        }
    }

    /// Whether the state at `point` meets what `atom` asks of that lane, if anything.
    fn meets(&self, atom: &Statement, point: Point) -> bool {
        match *atom {
            Statement::At(lane, mask) if lane == point.0 => (self.event(point))
                .is_some_and(|e| !e.is_forerunner && !e.is_bystander && mask.passes(&e.values)),
            Statement::Member(lane, mask, wanted) if lane == point.0 => (self.live(point))
                .is_some_and(|v| mask.passes(&v) && wanted.is_none_or(|wanted| key(&v) == wanted)),
            Statement::Every(mask) => self.live(point).is_none_or(|values| mask.passes(&values)),
            _ => true,
        }
    }

    /// A statement with no negation as lists of regular atoms.
    fn alternatives(&self, statement: &Statement) -> Vec<Vec<Statement>> {
        let width = self.computation.lanes.len();
        let members = |count: usize, mask: Mask, key: Option<u32>| {
            let sets = (0..1_u32 << width).filter(move |set| set.count_ones() as usize == count);
            sets.map(move |set| {
                let lanes = (0..width).filter(|lane| set >> lane & 1 == 1);
                lanes
                    .map(|lane| Statement::Member(lane, mask, key))
                    .collect()
            })
        };
        match *statement {
            Statement::AtLeast(count, mask) => members(count, mask, None).collect(),
            Statement::TwoByKey(mask) => (0..2).flat_map(|k| members(2, mask, Some(k))).collect(),
            Statement::Any(ref parts) => parts.iter().flat_map(|p| self.alternatives(p)).collect(),
            Statement::All(ref parts) => parts.iter().fold(vec![Vec::new()], |so_far, part| {
                let mut longer = Vec::new();
                for atoms in self.alternatives(part) {
                    longer.extend(so_far.iter().map(|known| [&known[..], &atoms].concat()));
                }
                longer
            }),
            _ => vec![vec![statement.clone()]],
        }
    }

    fn event(&self, point: Point) -> Option<&Event> {
        (point.1 > 0).then(|| self.computation.event(point))
    }

    pub fn is_visible_at(&self, point: Point) -> bool {
        self.event(point)
            .is_none_or(|event| event.kind != Kind::Hidden)
    }

    /// The state of a process that quantifiers range over.
    fn live(&self, point: Point) -> Option<Values> {
        let event = self.event(point)?;
        let is_live = matches!(event.kind, Kind::Start | Kind::Plain);
        (is_live && !event.is_bystander).then_some(event.values)
    }
}
