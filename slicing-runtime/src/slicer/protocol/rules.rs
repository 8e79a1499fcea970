//! The four rules by which a slicer serves a token.
//!
//! Algorithms and lemmas are those of Chauhan, Garg, Natarajan and Mittal, *A Distributed
//! Abstraction Algorithm for Online Predicate Detection*. J(e) is the least consistent cut that
//! holds event e and satisfies the predicate.
//!
//! A token that seeks one cut needs only rules 2 and 4, which are Algorithm 1. For a whole slice,
//! each lane has a token that seeks J(e) for its events in turn. Rules 1 and 3 let those tokens
//! share their work, as in Algorithms 3 and 4, so that each cut is emitted once.

use super::token::Rank;
use super::visit::Visit;
use crate::model::Gap;

/// How a visit ended.
pub(super) enum Served {
    /// The token has read the lane at its bound, and goes on.
    Read,
    /// It stays until the lane has more events.
    Waits,
    /// It stays until the lane's own token has found another cut.
    Stalls,
}

/// Serves a token that works on event e, and needs event m of the visited lane.
///
/// Every step is forced, so the token's bound never passes the cut that it seeks (Lemma 4).
#[inline]
pub(super) fn serve(visit: &mut Visit<'_>) -> Result<Served, Gap> {
    // Rule 1. If J(m) is known, join it: m ∈ J(e) implies J(m) ⊆ J(e) (Lemma 6). If it holds e,
    // the two cuts are equal (Lemma 7), and the token will not emit its own.
    if visit.join_known_cut() {
        return Ok(Served::Read);
    }

    // Rule 2. Skip the events at which the predicate is false whatever the other lanes do. If the
    // one that is then needed has not happened, wait (Algorithm 1, `ReceiveEvent`).
    let Some(needed) = visit.skip_forbidden_events() else {
        return Ok(Served::Waits);
    };

    // Rule 3. If the lane's own token has yet to pass m, and works on an event of lower rank than
    // e, stall until it has moved. This replaces both stalls of Algorithm 3.
    if visit.contest(needed).is_some_and(must_stall) {
        return Ok(Served::Stalls);
    }

    // Rule 4. Take m, and require all that it comes after (Algorithm 1, `AddEventToToken`).
    visit.take(needed)?;
    Ok(Served::Read)
}

/// A token stalls only for one of lower rank, so no cycle of stalls forms (Theorem 5). And of
/// all the events that share a cut, only the one of least rank finds it without meeting it under
/// rule 1, so that one alone emits it (Theorem 6).
fn must_stall((visitor, resident): (Rank, Rank)) -> bool {
    resident < visitor
}
