//! Random predicates, as data that the oracle reads, and put in the library's terms.

use fastrand::Rng;

use super::computation::{Bystander, Computation, MARK, Values, name};
use crate::model::{Cut, Local};
use crate::predicate::{self as library, CustomRegular, Predicate};

/// The values of `x` that pass, a bit for each.
#[derive(Clone, Copy, Debug)]
pub struct Mask(u8);

impl Mask {
    pub fn passes(self, values: &Values) -> bool {
        self.0 >> values.x & 1 == 1
    }
}

pub fn key(values: &Values) -> u32 {
    values.t % 2
}

/// A key that does not come back once a process has left it.
pub fn ticket(values: &Values) -> u32 {
    values.t
}

/// Processes are given by their lanes.
#[derive(Clone, Debug)]
pub enum Statement {
    At(usize, Mask),
    Every(Mask),
    ChannelsEmpty,
    InTransitAtMost(usize, usize, usize),
    InTransitAtLeast(usize, usize, usize),
    SentAtLeast(usize, usize),
    ReceivedAtLeast(usize, usize),
    CounterAtMost(usize, usize, i64),
    /// A custom regular predicate: both have the same `t`.
    InStep(usize, usize),
    AtLeast(usize, Mask),
    TwoByKey(Mask),
    TwoByTicket(Mask),
    /// A residual: exactly this many processes pass, live or not.
    Exactly(usize, Mask),
    /// One member of a quantifier, with its key if it has one. Only the oracle makes these.
    Member(usize, Mask, Option<u32>),
    All(Vec<Statement>),
    Any(Vec<Statement>),
    Not(Box<Statement>),
}

/// Makes statements about one computation.
pub struct Author<'a> {
    pub random: &'a mut Rng,
    pub computation: &'a Computation,
}

impl Author<'_> {
    pub fn regular(&mut self) -> Statement {
        let count = self.random.usize(..=3);
        Statement::All((0..count).map(|_| self.regular_atom()).collect())
    }

    pub fn quantifier(&mut self) -> Statement {
        match self.random.usize(..5) {
            0 => Statement::TwoByKey(self.mask()),
            4 => Statement::AtLeast(2, self.mask()),
            count => Statement::AtLeast(count, self.mask()),
        }
    }

    pub fn residual(&mut self) -> Statement {
        Statement::Exactly(self.lane() + 1, self.mask())
    }

    /// Anything at all, nested up to `depth` deep.
    pub fn general(&mut self, depth: u32) -> Statement {
        let parts = |this: &mut Self| {
            let count = this.random.usize(2..=3);
            (0..count).map(|_| this.general(depth - 1)).collect()
        };
        match self.random.u8(..if depth == 0 { 6 } else { 16 }) {
            0..3 => self.regular_atom(),
            3..5 => self.quantifier(),
            5 => self.residual(),
            6..11 => Statement::All(parts(self)),
            11..13 => Statement::Any(parts(self)),
            _ => Statement::Not(Box::new(self.general(depth - 1))),
        }
    }

    fn regular_atom(&mut self) -> Statement {
        let (one, other, count) = (self.lane(), self.lane(), self.random.usize(..3));
        // A monitor refuses to count the messages of a named process on a lane that had another.
        let lanes = &self.computation.lanes;
        let is_countable = |lane: usize| lanes[lane].iter().all(|event| !event.is_forerunner);
        let may_count = is_countable(one) && is_countable(other);
        match self.random.u8(..13) {
            0 | 1 => Statement::Every(self.mask()),
            2 | 3 => Statement::ChannelsEmpty,
            4 if may_count => Statement::InTransitAtMost(one, other, count / 2),
            5 if may_count => Statement::InTransitAtLeast(one, other, count),
            6 if may_count && self.random.bool() => Statement::SentAtLeast(one, count),
            6 if may_count => Statement::ReceivedAtLeast(one, count),
            7 => Statement::CounterAtMost(one, other, count as i64 - 1),
            8 => Statement::InStep(one, other),
            _ => Statement::At(one, self.mask()),
        }
    }

    pub fn lane(&mut self) -> usize {
        self.random.usize(..self.computation.lanes.len())
    }

    /// Where a moment is marked, mostly the mark.
    pub fn mask(&mut self) -> Mask {
        let mut events = self.computation.lanes.iter().flatten();
        match events.any(|event| event.values.x == MARK) && self.random.u8(..4) > 0 {
            true => Mask(1 << MARK),
            false => Mask(self.random.u8(1..1 << MARK)),
        }
    }
}

pub fn values_of(local: &Local) -> Option<Values> {
    let of_bystander = || local.state().map(|state: &Bystander| state.0);
    local.state().copied().or_else(of_bystander)
}

struct InStep([String; 2]);

impl CustomRegular for InStep {
    fn processes(&self) -> Vec<String> {
        self.0.to_vec()
    }

    fn forbidden<'a>(&'a self, cut: &'a Cut) -> Option<&'a str> {
        let t = |name: &String| cut.process(name).and_then(values_of).expect("a state").t;
        let [one, other] = self.0.each_ref().map(t);
        (one != other).then(|| &*self.0[usize::from(other < one)])
    }
}

impl Statement {
    pub fn predicate(&self) -> Predicate {
        let test = |mask: Mask| move |values: &Values| mask.passes(values);
        let counter = |lane| library::counter(name(lane), |values: &Values| values.t);
        match *self {
            Self::At(lane, mask) => library::at(name(lane), test(mask)).into(),
            Self::Every(mask) => library::every(test(mask)).into(),
            Self::ChannelsEmpty => library::channels_empty().into(),
            Self::InTransitAtMost(from, to, count) => {
                library::in_transit_at_most(name(from), name(to), count as u64).into()
            }
            Self::InTransitAtLeast(from, to, count) => {
                library::in_transit_at_least(name(from), name(to), count as u64).into()
            }
            Self::SentAtLeast(lane, count) => {
                library::sent_at_least(name(lane), count as u64).into()
            }
            Self::ReceivedAtLeast(lane, count) => {
                library::received_at_least(name(lane), count as u64).into()
            }
            Self::CounterAtMost(left, right, offset) => {
                counter(left).at_most(counter(right), offset).into()
            }
            Self::InStep(one, other) => library::custom(InStep([one, other].map(name))).into(),
            Self::AtLeast(1, mask) => library::any_one(test(mask)),
            Self::AtLeast(2, mask) => library::any_two(test(mask)),
            Self::AtLeast(count, mask) => library::at_least(count, test(mask)),
            Self::TwoByKey(mask) => library::any_two_by_key(test(mask), key),
            Self::TwoByTicket(mask) => library::any_two_by_key(test(mask), ticket),
            Self::Exactly(count, mask) => library::global(move |cut| {
                cut.states().filter(|values| mask.passes(values)).count() == count
            }),
            Self::Member(..) => unreachable!("only the oracle has members"),
            Self::All(ref parts) => library::all(parts.iter().map(Self::predicate)),
            Self::Any(ref parts) => library::any(parts.iter().map(Self::predicate)),
            Self::Not(ref part) => !part.predicate(),
        }
    }
}
