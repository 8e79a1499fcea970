//! What the shards must find, whatever the delays.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;

use super::computation::{Computation, Kind};
use super::network::simulate;
use super::oracle::{Counts, Oracle, least, least_containing};
use super::statement::{Author, Statement, values_of};
use crate::model::{Clock, EventId, Gap, Lane, Local};
use crate::slicer::{Element, Finding, Goal, Lattice, Walk};

const DEFAULT_RUNS: u64 = 300;
/// Seeds that show rare faults, and are always tried: frames overtaking those that came early.
const RARE_SEEDS: [u64; 1] = [14_104];

#[derive(Clone, Copy, PartialEq)]
enum Size {
    /// Everything is retained.
    Short,
    /// Many times what is retained, and with one marked moment.
    Long,
}

struct Trial {
    computation: Computation,
    statement: Statement,
    retained: Option<u64>,
}

/// The findings of one simulation, by kind.
#[derive(Default)]
struct Found {
    witnesses: Vec<Counts>,
    elements: Vec<Element>,
    held_back: u64,
    has_reached_window: bool,
    /// The verdict would be inconclusive, for a message whose receiver was not known.
    is_excused: bool,
}

/// Runs `check` on a trial for each seed. It says whether the predicate was ever satisfied, and a
/// fair share of trials must go each way.
fn for_each_seed(
    size: Size,
    write: impl Fn(&mut Author<'_>) -> Statement,
    check: impl Fn(&Trial, &mut Rng) -> bool,
) {
    let setting = |name| Some(std::env::var(name).ok()?.parse::<u64>().expect(name));
    let first = setting("SLICING_SEED").unwrap_or(0);
    let runs = setting("SLICING_RUNS").unwrap_or(DEFAULT_RUNS);
    let mut satisfied = 0;
    for seed in (first..first + runs).chain(RARE_SEEDS) {
        let random = &mut Rng::with_seed(seed);
        let (lanes, events) = match size {
            Size::Short => (random.usize(1..=4), random.usize(..=18)),
            Size::Long => (random.usize(2..=3), random.usize(10..=50)),
        };
        let mut computation = Computation::random(random, lanes, events);
        if size == Size::Long || random.u8(..3) == 0 {
            computation.mark_a_moment(random);
        }
        let trial = Trial {
            statement: write(&mut Author {
                random,
                computation: &computation,
            }),
            computation,
            retained: (size == Size::Long).then(|| 2 << random.u8(..4)),
        };
        let result = catch_unwind(AssertUnwindSafe(|| check(&trial, random)));
        satisfied += u64::from(result.unwrap_or_else(|panic| {
            let (statement, retained) = (&trial.statement, trial.retained);
            eprintln!("SLICING_SEED={seed}, retaining {retained:?}\n{statement:?}");
            eprintln!("{:?}", trial.computation);
            resume_unwind(panic)
        }));
    }
    let runs = runs + RARE_SEEDS.len() as u64;
    println!("satisfied in {satisfied} of {runs} runs");
    assert!(runs < 100 || (runs / 10..=runs - runs / 10).contains(&satisfied));
}

impl Trial {
    fn oracle(&self) -> Oracle<'_> {
        Oracle(&self.computation)
    }

    fn counts(&self, cut: &Clock) -> Counts {
        let lanes = 0..self.computation.lanes.len() as Lane;
        lanes.map(|lane| cut.get(lane) as usize).collect()
    }

    /// Also checks what holds of every run: no false alarm, no wrong state, no unfounded gap.
    fn run(&self, goal: Goal, random: &mut Rng) -> Found {
        let (predicate, mut found) = (self.statement.predicate(), Found::default());
        for finding in simulate(&self.computation, &predicate, goal, self.retained, random) {
            match finding {
                Finding::Satisfied(witness) => {
                    found.witnesses.push(self.checked_cut(&witness.cut));
                    for excerpt in &witness.excerpts {
                        self.check_local(&excerpt.local, &witness.cut, excerpt.involved);
                    }
                }
                Finding::Element(element) => {
                    self.checked_cut(&element.cut);
                    if let Some(local) = &element.local {
                        self.check_local(local, &element.cut, true);
                    }
                    found.elements.push(element);
                }
                Finding::HeldBack(count) => found.held_back += count,
                Finding::WindowReached => found.has_reached_window = true,
                Finding::Gap(gap) => found.is_excused |= self.excuses_a_miss(&gap),
            }
        }
        assert!(self.retained.is_some() || !found.has_reached_window);
        assert!(goal != Goal::First || found.witnesses.len() <= 1);
        found
    }

    fn checked_cut(&self, cut: &Clock) -> Counts {
        let (oracle, cut) = (self.oracle(), self.counts(cut));
        assert!(oracle.is_consistent(&cut), "{cut:?} is inconsistent");
        assert!(
            oracle.holds(&self.statement, &cut),
            "false alarm at {cut:?}"
        );
        cut
    }

    fn check_local(&self, local: &Local, cut: &Clock, needs_state: bool) {
        assert_eq!(local.id.index, cut.get(local.id.lane));
        let (lane, index) = (local.id.lane as usize, local.id.index as usize);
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
        } = &self.computation;
        let is_founded = match gap {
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

#[test]
fn a_slice_has_every_least_cut_once_and_stands_for_all_the_rest() {
    for_each_seed(
        Size::Short,
        |author| author.regular(),
        |trial, random| {
            let (oracle, found) = (trial.oracle(), trial.run(Goal::Slice, random));
            let mut cuts = oracle.satisfying_cuts(&trial.statement);
            cuts.retain(|cut| oracle.is_visible(cut));
            let mut lattice = Lattice::default();
            for element in &found.elements {
                lattice.insert(element.clone());
            }

            let mut distinct = BTreeSet::new();
            for (lane, index) in oracle.points() {
                let expected = least_containing(&cuts, (lane, index));
                let (lane, index) = (lane as Lane, index as u64);
                let element = lattice.element(EventId { lane, index });
                let actual = element.map(|element| trial.counts(&element.cut));
                if actual.is_some() || !found.is_excused {
                    assert_eq!(actual, expected, "J of event {index} of lane {lane}");
                }
                distinct.extend(actual);
            }
            let fresh = found.elements.iter().filter(|element| element.is_fresh);
            let mut emitted: Vec<_> = fresh.map(|element| trial.counts(&element.cut)).collect();
            emitted.sort();
            assert_eq!(emitted, Vec::from_iter(distinct), "the emitted cuts");
            if found.is_excused {
                return !cuts.is_empty();
            }

            assert_eq!(lattice.bottom().map(|cut| trial.counts(cut)), least(&cuts));
            let Some(bottom) = lattice.bottom() else {
                return false;
            };
            let top: Clock = found.elements.iter().flat_map(|e| e.cut.latest()).collect();
            assert_eq!(Some(&trial.counts(&top)), cuts.last(), "the greatest cut");
            let (mut walk, mut walked) = (Walk::new(bottom.clone(), top), Vec::new());
            while let Some(cut) = walk.next(&lattice) {
                assert!(lattice.states_at(cut).is_some());
                walked.push(trial.counts(cut));
            }
            assert_eq!(walked, cuts);
            true
        },
    );
}

#[test]
fn the_witness_of_a_regular_predicate_is_its_least_cut() {
    for_each_seed(
        Size::Short,
        |author| author.regular(),
        |trial, random| {
            let mut found = trial.run(Goal::First, random);
            let expected = least(&trial.oracle().satisfying_cuts(&trial.statement));
            if !found.is_excused {
                assert_eq!(found.witnesses.pop(), expected);
            }
            expected.is_some()
        },
    );
}

/// Some cut satisfies the predicate exactly if one is reported, unless the window or a gap says
/// otherwise. The window does not excuse a state that really occurred.
fn check_verdict(trial: &Trial, random: &mut Rng) -> bool {
    let (oracle, found) = (trial.oracle(), trial.run(Goal::First, random));
    if found.witnesses.is_empty() && !found.is_excused {
        let owed = match found.has_reached_window {
            true => trial.computation.moments(),
            false => oracle.consistent_cuts(),
        };
        let missed = owed.iter().find(|cut| oracle.holds(&trial.statement, cut));
        assert_eq!(missed, None, "window reached: {}", found.has_reached_window);
    }
    !found.witnesses.is_empty()
}

fn with_residual(author: &mut Author<'_>) -> Statement {
    Statement::All(vec![author.regular(), author.residual()])
}

fn with_quantifier(author: &mut Author<'_>) -> Statement {
    match author.random.u8(..4) {
        0 | 1 => author.quantifier(),
        2 => Statement::All(vec![author.quantifier(), author.quantifier()]),
        _ => Statement::All(vec![author.quantifier(), author.regular()]),
    }
}

/// A regular predicate that seldom holds, where a moment is marked.
fn with_two_conditions(author: &mut Author<'_>) -> Statement {
    let [one, other] = [(); 2].map(|()| Statement::At(author.lane(), author.mask()));
    Statement::All(vec![one, other, author.regular()])
}

#[test]
fn quantifiers_are_decided_exactly() {
    for_each_seed(Size::Short, with_quantifier, check_verdict);
}

#[test]
fn residuals_are_decided_exactly() {
    for_each_seed(Size::Short, with_residual, check_verdict);
}

#[test]
fn nested_and_negated_predicates_are_decided_exactly() {
    for_each_seed(Size::Short, |author| author.general(2), check_verdict);
}

#[test]
fn a_tiny_window_misses_no_real_state_of_a_regular_predicate() {
    for_each_seed(Size::Long, with_two_conditions, check_verdict);
}

#[test]
fn a_tiny_window_misses_no_real_state_of_a_quantifier() {
    for_each_seed(Size::Long, with_quantifier, check_verdict);
}

#[test]
fn a_tiny_window_misses_no_real_state_of_a_residual() {
    for_each_seed(Size::Long, with_residual, check_verdict);
}

#[test]
fn a_tiny_window_misses_no_real_state_of_any_predicate() {
    for_each_seed(Size::Long, |author| author.general(2), check_verdict);
}

#[test]
fn a_tiny_window_leaves_only_satisfying_cuts_in_a_slice() {
    for_each_seed(
        Size::Long,
        |author| author.regular(),
        |trial, random| !trial.run(Goal::Slice, random).elements.is_empty(),
    );
}

fn with_occurrences(author: &mut Author<'_>) -> Statement {
    match author.random.u8(..3) {
        0 => author.regular(),
        1 => with_quantifier(author),
        _ => Statement::Any(vec![with_two_conditions(author), with_quantifier(author)]),
    }
}

#[test]
fn each_occurrence_is_reported_or_counted_once() {
    for_each_seed(Size::Short, with_occurrences, |trial, random| {
        let limit = [1, 2, u32::MAX, u32::MAX][random.usize(..4)];
        let found = trial.run(Goal::Occurrences(limit), random);
        let expected = trial.oracle().occurrences(&trial.statement);
        let reported = BTreeSet::from_iter(found.witnesses.iter().cloned());
        assert_eq!(
            reported.len(),
            found.witnesses.len(),
            "{:?}",
            found.witnesses
        );
        assert!(reported.is_subset(&expected), "{reported:?}, {expected:?}");
        if !found.is_excused {
            let allowed = expected.len().min(limit as usize);
            assert_eq!(reported.len(), allowed, "{reported:?}, {expected:?}");
            assert_eq!(found.held_back as usize, expected.len() - allowed);
        }
        !expected.is_empty()
    });
}

#[test]
fn a_tiny_window_repeats_no_occurrence() {
    for_each_seed(Size::Long, with_occurrences, |trial, random| {
        let witnesses = trial.run(Goal::Occurrences(u32::MAX), random).witnesses;
        let distinct = BTreeSet::from_iter(&witnesses);
        assert_eq!(distinct.len(), witnesses.len(), "{witnesses:?}");
        !witnesses.is_empty()
    });
}
