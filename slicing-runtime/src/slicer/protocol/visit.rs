//! The steps of a token's visit to a lane that it reads, with their regard for windows and receipts.

use super::conditions::Conditions;
use super::frontier::Forgotten;
use super::instance::InstanceId;
use super::lattice::JoinIrreducible;
use super::slicer::Slicer;
use super::token::{Goal, Rank, Token};
use crate::model::{EventId, Gap, Lane};
use crate::predicate::Clause;

/// What the protocol asks of the shard that hosts it.
pub(crate) enum Effect {
    /// Take this token to its lane, on this shard or another.
    Move(Box<Token>),
    /// This token's cut satisfies its instance.
    Satisfied(Box<Token>),
    Emitted(InstanceId, JoinIrreducible),
    /// The token may have been moved past its cut, since something it needed was forgotten.
    WindowReached,
}

pub(super) struct Visit<'a> {
    slicer: &'a mut Slicer,
    token: &'a mut Token,
    clause: &'a Clause,
    forgotten: &'a Forgotten,
    lane: Lane,
    /// The token's bound on this lane when it arrived.
    bound: u64,
    /// The first retained event from there on.
    needed: u64,
}

impl<'a> Visit<'a> {
    /// If the token has brought a cut back to its own lane, emits that first.
    #[inline]
    pub fn begin(
        slicer: &'a mut Slicer,
        token: &'a mut Token,
        clause: &'a Clause,
        forgotten: &'a Forgotten,
        effects: &mut Vec<Effect>,
    ) -> Self {
        emit_if_found(slicer, token, effects);
        let (lane, first) = (slicer.history.lane(), slicer.history.first());
        let bound = token.cut().get(lane);
        let is_too_late = bound < first && first > 1 && std::mem::take(&mut token.is_late);
        if is_too_late | std::mem::take(&mut token.is_overestimating) {
            effects.push(Effect::WindowReached);
        }
        Self {
            slicer,
            token,
            clause,
            forgotten,
            lane,
            bound,
            needed: bound.max(first),
        }
    }

    /// Joins J of the needed event, if the token is another lane's and that cut is known here.
    #[inline]
    pub fn join_known_cut(&mut self) -> bool {
        let (lane, token) = (self.lane, &mut *self.token);
        let Goal::Slice {
            event,
            is_duplicate,
            ..
        } = &mut token.goal
        else {
            return false;
        };
        let part = self.slicer.slices.get_mut(&token.instance.id);
        let Some(part) =
            part.filter(|p| event.lane != lane && self.needed <= p.known.covered(lane))
        else {
            return false;
        };
        let found = part.known.get(lane, self.needed);
        *is_duplicate |= found.0.contains(*event);
        // A cut that does not move this lane says nothing new about its unclaimed messages.
        if token.awaits_claim.is_some() && found.0.get(lane) == self.bound {
            return false;
        }
        token.awaits_claim = None;
        token.adopt(self.clause, found);
        true
    }

    /// Moves the bound to the first event at which this lane lets the predicate hold. `None` if
    /// that has not happened, or depends on a receipt that has not come.
    #[inline]
    pub fn skip_forbidden_events(&mut self) -> Option<u64> {
        let last = self.slicer.history.last();
        if self.needed > last {
            return None;
        }
        let from = self.first_for_goal()?;
        let (token, history) = (&mut *self.token, &mut self.slicer.history);
        let (clause, instance, lane) = (self.clause, &*token.instance, self.lane);
        let from = (token.readings).first_within_bounds(clause, instance, history, from);
        let conditions = Conditions {
            clause,
            instance,
            lane,
        };
        let found = conditions.first_holding(history, from..=last);
        token.frontier.advance_to(lane, found.unwrap_or(last + 1));
        if let Some(awaited) = token.awaits_claim.filter(|_| found == Some(self.bound)) {
            if (history.counts_at(self.bound)).is_some_and(|counts| counts.unclaimed == awaited) {
                return None;
            }
        }
        token.awaits_claim = None;
        found
    }

    /// The first event that the token's goal allows.
    #[inline]
    fn first_for_goal(&mut self) -> Option<u64> {
        let (token, history, lane) = (&mut *self.token, &self.slicer.history, self.lane);
        match &mut token.goal {
            Goal::Again { has_left, .. } if !*has_left => {
                let conditions = Conditions {
                    clause: self.clause,
                    instance: &token.instance,
                    lane,
                };
                let failing = conditions.first_failing(history, self.needed);
                *has_left = failing.is_some();
                (token.frontier).advance_to(lane, failing.unwrap_or(history.last()));
                return failing;
            }
            Goal::Slice { event, rank, .. } if event.lane == lane => {
                rank.get_or_insert_with(|| self.slicer.rank(self.needed));
            }
            _ => {}
        }
        Some(self.needed)
    }

    /// The ranks of the events that the visitor and this lane's own token work on, if the latter
    /// has yet to find J of event `index`.
    #[inline]
    pub fn contest(&self, index: u64) -> Option<(Rank, Rank)> {
        let Goal::Slice { event, rank, .. } = self.token.goal else {
            return None;
        };
        let current = self.slicer.covered(self.token.instance.id) + 1;
        let rank = rank.filter(|_| event.lane != self.lane && index >= current)?;
        Some((rank, self.slicer.rank(current)))
    }

    /// Reads the lane at event `index`, and follows its edges up to there.
    #[inline]
    pub fn take(&mut self, index: u64) -> Result<(), Gap> {
        let (token, history) = (&mut *self.token, &mut self.slicer.history);
        token.frontier.follow(history, index, self.forgotten);
        (token.readings).read(self.clause, &token.instance, history, index)
    }
}

/// Records the cut that a token has brought back to its own lane, and sets it on the next event.
#[inline]
fn emit_if_found(slicer: &mut Slicer, token: &mut Token, effects: &mut Vec<Effect>) {
    let Goal::Slice {
        is_found: true,
        is_duplicate,
        is_least,
        ..
    } = token.goal
    else {
        return;
    };
    let (lane, instance) = (slicer.history.lane(), token.instance.id);
    let covered = token.cut().get(lane);
    let irreducible = JoinIrreducible {
        lane,
        cut: token.cut().clone(),
        local: slicer.local_at(covered),
        is_fresh: !is_duplicate,
        is_least,
    };
    effects.push(Effect::Emitted(instance, irreducible));
    let part = slicer.slices.entry(instance).or_default();
    part.known.push(lane, token.cut(), &token.readings);
    effects.extend(part.stalled.drain(..).map(Effect::Move));
    let index = covered + 1;
    token.aim_at(EventId { lane, index }, false);
}
