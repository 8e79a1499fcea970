//! What the shards must find, whatever the delays.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::computation::Kind;
use super::oracle::{least, least_containing};
use super::statement::{Author, Statement};
use super::trial::{Size, Trial, for_each_seed};
use crate::model::{Clock, EventId, Lane};
use crate::slicer::{Lattice, Query, Walk};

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
