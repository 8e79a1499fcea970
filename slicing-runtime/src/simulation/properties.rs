//! What the shards must find, whatever the delays.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;

use super::computation::{Computation, Kind};
use super::network::simulate;
use super::oracle::{Counts, Oracle, least, least_containing};
use super::statement::{Author, Statement, values_of};
use crate::model::{Clock, EventId, Gap, Lane, Local, Witness};
use crate::slicer::{Finding, JoinIrreducible, Lattice, Query, Walk};

const DEFAULT_RUNS: u64 = 300;
/// At most one trial in this many may end in a gap that excuses a miss.
const EXCUSED_DIVISOR: u64 = 50;
/// Seeds that show rare faults, and are always tried: frames overtaking those that came early.
const RARE_SEEDS: [u64; 1] = [14_104];

#[derive(Clone, Copy, PartialEq)]
enum Size {
    /// Everything is retained.
    Short,
    /// Many times what is retained, and with one marked moment.
    Long,
    /// The hidden events are lost, with a window or without.
    Lossy,
}

struct Trial<'a> {
    computation: &'a Computation,
    oracle: Oracle<'a>,
    statement: Statement,
    retained: Option<u64>,
    was_excused: Cell<bool>,
}

/// The findings of one simulation, by kind.
#[derive(Default)]
struct Found {
    witnesses: Vec<Counts>,
    irreducibles: Vec<JoinIrreducible>,
    held_back: u64,
    token_moves: u64,
    has_reached_window: bool,
    /// The verdict would be inconclusive, for a message whose receiver was not known.
    is_excused: bool,
}

/// Runs `check` on a trial for each seed. It says whether the predicate was ever satisfied, and a
/// fair share of trials must go each way. Few may be excused from finding a cut.
fn for_each_seed(
    size: Size,
    write: impl Fn(&mut Author<'_>) -> Statement,
    check: impl Fn(&Trial<'_>, &mut Rng) -> bool,
) {
    let setting = |name| Some(std::env::var(name).ok()?.parse::<u64>().expect(name));
    let first = setting("SLICING_SEED").unwrap_or(0);
    let runs = setting("SLICING_RUNS").unwrap_or(DEFAULT_RUNS);
    let (mut satisfied, mut excused) = (0, 0);
    for seed in (first..first + runs).chain(RARE_SEEDS) {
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
    let runs = runs + RARE_SEEDS.len() as u64;
    println!("satisfied in {satisfied} of {runs} runs, and excused in {excused}");
    assert!(runs < 100 || size == Size::Lossy || excused <= runs / EXCUSED_DIVISOR);
    assert!(runs < 100 || (runs / 10..=runs - runs / 10).contains(&satisfied));
}

impl Trial<'_> {
    fn counts(&self, cut: &Clock) -> Counts {
        let lanes = 0..self.computation.lanes.len() as Lane;
        assert!(
            cut.latest().all(|event| lanes.contains(&event.lane)),
            "a relay in {cut:?}"
        );
        lanes.map(|lane| cut.get(lane) as usize).collect()
    }

    /// Also checks what holds of every run: no false alarm, no wrong state, no unfounded gap.
    fn run(&self, query: Query, random: &mut Rng) -> Found {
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

#[test]
fn a_slice_has_every_least_cut_once_and_stands_for_all_the_rest() {
    for_each_seed(
        Size::Short,
        |author| author.regular(),
        |trial, random| {
            let (oracle, found) = (&trial.oracle, trial.run(Query::Slice, random));
            let mut cuts = oracle.satisfying_cuts(&trial.statement);
            cuts.retain(|cut| oracle.is_visible(cut));
            let mut lattice = Lattice::default();
            for irreducible in &found.irreducibles {
                lattice.insert(irreducible.clone());
            }

            let mut distinct = BTreeSet::new();
            for (lane, index) in oracle.points() {
                let expected = least_containing(&cuts, (lane, index));
                let (lane, index) = (lane as Lane, index as u64);
                let irreducible = lattice.irreducible(EventId { lane, index });
                let actual = irreducible.map(|irreducible| trial.counts(&irreducible.cut));
                if actual.is_some() || !found.is_excused {
                    assert_eq!(actual, expected, "J of event {index} of lane {lane}");
                }
                distinct.extend(actual);
            }
            let fresh = found
                .irreducibles
                .iter()
                .filter(|irreducible| irreducible.is_fresh);
            let mut emitted: Vec<_> = fresh
                .map(|irreducible| trial.counts(&irreducible.cut))
                .collect();
            emitted.sort();
            assert_eq!(emitted, Vec::from_iter(distinct), "the emitted cuts");
            if found.is_excused {
                return !cuts.is_empty();
            }

            assert_eq!(lattice.bottom().map(|cut| trial.counts(cut)), least(&cuts));
            let Some(bottom) = lattice.bottom() else {
                return false;
            };
            let top: Clock = found
                .irreducibles
                .iter()
                .flat_map(|e| e.cut.latest())
                .collect();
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
            let mut found = trial.run(Query::First, random);
            let expected = least(&trial.oracle.satisfying_cuts(&trial.statement));
            if !found.is_excused {
                assert_eq!(found.witnesses.pop(), expected);
            }
            expected.is_some()
        },
    );
}

/// Some cut satisfies the predicate exactly if one is reported, unless the window or a gap says
/// otherwise. The window does not excuse a state that really occurred.
fn check_verdict(trial: &Trial<'_>, random: &mut Rng) -> bool {
    let (oracle, found) = (&trial.oracle, trial.run(Query::First, random));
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
fn forgotten_keys_take_no_real_state_with_them() {
    let with_tickets = |author: &mut Author<'_>| {
        let pair = Statement::TwoByTicket(author.mask());
        match author.random.bool() {
            true => pair,
            false => Statement::All(vec![pair, author.regular()]),
        }
    };
    for_each_seed(Size::Long, with_tickets, check_verdict);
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
        |trial, random| !trial.run(Query::Slice, random).irreducibles.is_empty(),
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
        let found = trial.run(Query::Occurrences(limit), random);
        let expected = trial.oracle.occurrences(&trial.statement);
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
        let witnesses = trial.run(Query::Occurrences(u32::MAX), random).witnesses;
        let distinct = BTreeSet::from_iter(&witnesses);
        assert_eq!(distinct.len(), witnesses.len(), "{witnesses:?}");
        !witnesses.is_empty()
    });
}

#[test]
fn lost_events_raise_no_false_alarm() {
    for_each_seed(
        Size::Lossy,
        |author| author.general(2),
        |trial, random| !trial.run(Query::First, random).witnesses.is_empty(),
    );
}

#[test]
fn lost_events_leave_only_satisfying_cuts_in_a_slice() {
    for_each_seed(
        Size::Lossy,
        |author| author.regular(),
        |trial, random| !trial.run(Query::Slice, random).irreducibles.is_empty(),
    );
}

/// The intervals of hidden events are reported too, so those may launch a token in vain.
#[test]
fn a_pair_gets_a_token_only_if_it_can_overlap() {
    let pair = |author: &mut Author<'_>| match author.random.bool() {
        true => Statement::AtLeast(2, author.mask()),
        false => Statement::TwoByKey(author.mask()),
    };
    for_each_seed(Size::Short, pair, |trial, random| {
        let found = trial.run(Query::First, random);
        let mut events = trial.computation.lanes.iter().flatten();
        if !events.any(|event| event.kind == Kind::Hidden) {
            assert_eq!(found.token_moves == 0, found.witnesses.is_empty());
        }
        !found.witnesses.is_empty()
    });
}
