//! One seeded trial: a computation, a statement about it, and what must hold of every run.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;

use super::computation::{Computation, Kind};
use super::network::simulate;
use super::oracle::{Counts, Oracle};
use super::statement::{Author, Statement, values_of};
use crate::model::{Clock, EventId, Gap, Lane, Local, Witness};
use crate::slicer::{Finding, JoinIrreducible, Query};

const DEFAULT_RUNS: u64 = 300;
/// At most one trial in this many may end in a gap that excuses a miss.
const EXCUSED_DIVISOR: u64 = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    /// Everything is retained.
    Short,
    /// Many times what is retained, and with one marked moment.
    Long,
    /// The hidden events are lost, with a window or without.
    Lossy,
}

pub struct Trial<'a> {
    pub computation: &'a Computation,
    pub oracle: Oracle<'a>,
    pub statement: Statement,
    retained: Option<u64>,
    was_excused: Cell<bool>,
}

/// The findings of one simulation, by kind.
#[derive(Default)]
pub struct Found {
    pub witnesses: Vec<Counts>,
    pub irreducibles: Vec<JoinIrreducible>,
    pub held_back: u64,
    pub token_moves: u64,
    pub has_reached_window: bool,
    /// The verdict would be inconclusive, for a message whose receiver was not known.
    pub is_excused: bool,
}

/// Runs `check` on a trial for each seed. It says whether the predicate was ever satisfied, and a
/// fair share of trials must go each way. Few may be excused from finding a cut.
pub fn for_each_seed(
    size: Size,
    write: impl Fn(&mut Author<'_>) -> Statement,
    check: impl Fn(&Trial<'_>, &mut Rng) -> bool,
) {
    let setting = |name| Some(std::env::var(name).ok()?.parse::<u64>().expect(name));
    let first = setting("SLICING_SEED").unwrap_or(0);
    let runs = setting("SLICING_RUNS").unwrap_or(DEFAULT_RUNS);
    let (mut satisfied, mut excused) = (0, 0);
    for seed in first..first + runs {
        let random = &mut Rng::with_seed(seed);
        let (lanes, events) = match size {
            Size::Short => (random.usize(1..=4), random.usize(..=18)),
            Size::Long | Size::Lossy => (random.usize(2..=3), random.usize(10..=50)),
        };
        let mut computation = Computation::random(random, lanes, events);
        computation.loses_hidden = size == Size::Lossy;
        if size == Size::Long || random.u8(..3) == 0 {
            computation.mark_a_moment(random);
        }
        let trial = Trial {
            statement: write(&mut Author {
                random,
                computation: &computation,
            }),
            computation: &computation,
            oracle: Oracle::new(&computation),
            retained: (size == Size::Long || size == Size::Lossy && random.bool())
                .then(|| 2 << random.u8(..4)),
            was_excused: Cell::new(false),
        };
        let result = catch_unwind(AssertUnwindSafe(|| check(&trial, random)));
        satisfied += u64::from(result.unwrap_or_else(|panic| {
            let (statement, retained) = (&trial.statement, trial.retained);
            eprintln!("SLICING_SEED={seed}, retaining {retained:?}\n{statement:?}");
            eprintln!("{:?}", trial.computation);
            resume_unwind(panic)
        }));
        excused += u64::from(trial.was_excused.get());
    }
    println!("satisfied in {satisfied} of {runs} runs, and excused in {excused}");
    assert!(runs < 100 || size == Size::Lossy || excused <= runs / EXCUSED_DIVISOR);
    assert!(runs < 100 || (runs / 10..=runs - runs / 10).contains(&satisfied));
}

impl Trial<'_> {
    pub fn counts(&self, cut: &Clock) -> Counts {
        let lanes = 0..self.computation.lanes.len() as Lane;
        assert!(
            cut.latest().all(|event| lanes.contains(&event.lane)),
            "a relay in {cut:?}"
        );
        lanes.map(|lane| cut.get(lane) as usize).collect()
    }

    /// Also checks what holds of every run: no false alarm, no wrong state, no unfounded gap.
    pub fn run(&self, query: Query, random: &mut Rng) -> Found {
        let (predicate, mut found) = (self.statement.predicate(), Found::default());
        let findings;
        (findings, found.token_moves) =
            simulate(self.computation, &predicate, query, self.retained, random);
        for finding in findings {
            match finding {
                Finding::Satisfied(witness) => {
                    found.witnesses.push(self.checked_cut(&witness.cut));
                    self.check_order(&witness);
                    for excerpt in &witness.excerpts {
                        self.check_local(&excerpt.local, &witness.cut, excerpt.involved);
                    }
                }
                Finding::JoinIrreducible(irreducible) => {
                    self.checked_cut(&irreducible.cut);
                    if let Some(local) = &irreducible.local {
                        self.check_local(local, &irreducible.cut, true);
                    }
                    found.irreducibles.push(irreducible);
                }
                Finding::HeldBack(count) => found.held_back += count,
                Finding::WindowReached => found.has_reached_window = true,
                Finding::Gap(gap) => found.is_excused |= self.excuses_a_miss(&gap),
            }
        }
        assert!(self.retained.is_some() || !found.has_reached_window);
        assert!(query != Query::First || found.witnesses.len() <= 1);
        self.was_excused.set(found.is_excused);
        found
    }

    fn checked_cut(&self, cut: &Clock) -> Counts {
        let (oracle, cut) = (&self.oracle, self.counts(cut));
        assert!(oracle.is_consistent(&cut), "{cut:?} is inconsistent");
        assert!(
            oracle.holds(&self.statement, &cut),
            "false alarm at {cut:?}"
        );
        cut
    }

    /// What a witness says of its events' order is true, and is all there is to say if nothing
    /// was forgotten and the events are in its cut.
    fn check_order(&self, witness: &Witness) {
        let shown = || witness.excerpts.iter().flat_map(|excerpt| &excerpt.events);
        let point = |id: EventId| (id.lane as usize, id.index as usize);
        for (earlier, later) in shown().flat_map(|a| shown().map(move |b| (&a.event, b))) {
            let is_known = later.latest_on(earlier.id.lane) >= earlier.id.index;
            let is_so = self
                .oracle
                .precedes(point(earlier.id), point(later.event.id));
            let is_open = earlier.time < later.horizon && is_so && !is_known;
            let is_exact = self.retained.is_none() && witness.cut.contains(later.event.id);
            let is_right = is_known == is_so || is_open && !is_exact;
            assert!(
                is_right || self.computation.loses_hidden,
                "{earlier:?} and {later:?}"
            );
        }
    }

    fn check_local(&self, local: &Local, cut: &Clock, needs_state: bool) {
        assert_eq!(local.id.index, cut.get(local.id.lane));
        let (lane, index) = (local.id.lane as usize, local.id.index as usize);
        let is_lost = self.computation.loses_hidden && !self.oracle.is_visible_at((lane, index));
        assert!(!is_lost, "a cut ends among lost events: {local:?}");
        if local.state.is_some() || needs_state && self.retained.is_none() {
            let event = self.computation.event((lane, index));
            assert_eq!(values_of(local), Some(event.values), "{local:?}");
            assert_eq!(local.name(), event.process(lane));
            assert_eq!(local.has_exited(), event.kind == Kind::Exit);
        }
    }

    fn excuses_a_miss(&self, gap: &Gap) -> bool {
        let Computation {
            lanes, messages, ..
        } = self.computation;
        let is_founded = match gap {
            Gap::EventsLost(_) | Gap::EdgeLost(_) if self.computation.loses_hidden => true,
            Gap::NeverStarted(_) => (lanes.iter()).any(|l| l.iter().all(|e| e.is_forerunner)),
            Gap::NoSuchState(_) => lanes.iter().flatten().all(|event| event.is_bystander),
            Gap::Misuse(cause) => cause.starts_with("the state of"),
            Gap::EdgeLost(_) => messages.iter().any(|message| {
                let is_abandoned = message.to.is_some() && message.received.is_none();
                !message.is_addressed && (is_abandoned || self.retained.is_some())
            }),
            _ => false,
        };
        assert!(is_founded, "unfounded gap: {gap}");
        matches!(gap, Gap::EdgeLost(_))
    }
}
