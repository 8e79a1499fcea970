//! A token's way through the slicers of one shard.

use super::lanes::Lanes;
use super::readings::Evaluation;
use super::rules::{Served, serve};
use super::token::{Goal, Token};
use super::topology::Topology;
use super::visit::{Effect, Visit};
use crate::model::{Gap, Lane};
use crate::predicate::Clause;

/// Takes `token` as far as this shard can. A move between its slicers costs no frame.
pub(crate) fn advance(
    mut token: Box<Token>,
    clause: &Clause,
    lanes: &mut Lanes,
    topology: &Topology,
    effects: &mut Vec<Effect>,
) -> Result<(), Gap> {
    while topology.is_local(token.at) {
        if token.catch_up.is_some() {
            catch_up(&mut token, lanes, topology);
            continue;
        }
        match visit(&mut token, clause, lanes, topology, effects)? {
            Served::Read => {}
            stays => {
                lanes.park(token, matches!(stays, Served::Stalls));
                return Ok(());
            }
        }
        let next = match next_due(&mut token, topology) {
            Some(lane) => lane,
            None => match token.readings.evaluate(clause, &token.instance)? {
                Evaluation::Forbidden(lane) => {
                    token.frontier.advance_to(lane, token.cut().get(lane) + 1);
                    lane
                }
                Evaluation::Undecided(lane, unclaimed) => {
                    token.awaits_claim = Some(unclaimed);
                    lane
                }
                Evaluation::Never => return Ok(()),
                Evaluation::Holds => match &mut token.goal {
                    Goal::Slice {
                        event, is_found, ..
                    } => {
                        *is_found = true;
                        event.lane
                    }
                    Goal::Again { lane, has_left } => {
                        let lane = *lane;
                        *has_left = false;
                        effects.push(Effect::Satisfied(token.clone()));
                        lane
                    }
                    Goal::Least | Goal::Explain(_) => {
                        effects.push(Effect::Satisfied(token));
                        return Ok(());
                    }
                },
            },
        };
        move_to(&mut token, next);
    }
    effects.push(Effect::Move(token));
    Ok(())
}

#[inline(always)]
fn visit(
    token: &mut Token,
    clause: &Clause,
    lanes: &mut Lanes,
    topology: &Topology,
    effects: &mut Vec<Effect>,
) -> Result<Served, Gap> {
    let lane = token.at;
    token.frontier.begin_visit(lane);
    if !token.instance.reads(lane) || lanes.slicer(lane).history.is_relay() {
        return Ok(pass_through(token, lanes, topology));
    }
    let (slicer, forgotten) = lanes.arrive(lane, std::mem::take(&mut token.has_moved));
    let history = &slicer.history;
    // A check may have found a process stuck in an event that will never be whole.
    let bound = token.cut().get(lane);
    if matches!(token.goal, Goal::Explain(_)) && bound > history.last() && history.is_open() {
        token.frontier.follow(history, bound, forgotten);
        return Ok(Served::Read);
    }
    serve(&mut Visit::begin(slicer, token, clause, forgotten, effects))
}

/// Follows the edges of the token's lane, which it does not read, and goes on through others like
/// it. This is all the work that most events cause.
#[inline(never)]
fn pass_through(token: &mut Token, lanes: &mut Lanes, topology: &Topology) -> Served {
    let (instance, frontier) = (&*token.instance, &mut token.frontier);
    let (mut lane, mut has_moved) = (token.at, std::mem::take(&mut token.has_moved));
    let is_passed = |lane| topology.is_local(lane) && !instance.reads(lane);
    let served = loop {
        let (slicer, forgotten) = lanes.pass(lane, has_moved);
        if !frontier.pass_through(&slicer.history, forgotten) {
            break Served::Waits;
        }
        match frontier.begin_visit_if(is_passed) {
            Some(next) => (lane, has_moved) = (next, true),
            None => break Served::Read,
        }
    };
    token.at = lane;
    served
}

/// `None` once the cut is consistent and every lane has been read at it.
///
/// The latest sender comes first, since its J may settle every other lane. The token's own lane
/// comes last, since it has to end there anyway. Forgotten edges are made up for only when the
/// known ones are exhausted, so that it shows whether they moved a lane that matters.
#[inline(always)]
fn next_due(token: &mut Token, topology: &Topology) -> Option<Lane> {
    loop {
        let own = token.own_lane();
        let next = (token.frontier).next_due(|lane| topology.is_local(lane), own);
        if next.is_some() {
            return next;
        }
        let has_passed = token.frontier.require_forgotten();
        token.is_overestimating = has_passed && !matches!(token.goal, Goal::Explain(_));
        if !has_passed {
            return None;
        }
    }
}

/// One step of a [`CatchUp`](super::token::CatchUp), which reads no state and never waits.
fn catch_up(token: &mut Token, lanes: &mut Lanes, topology: &Topology) {
    let (lane, own) = (token.at, token.own_lane());
    let (slicer, forgotten) = lanes.arrive(lane, std::mem::take(&mut token.has_moved));
    let (frontier, history) = (&mut token.frontier, &slicer.history);
    let Some(trip) = &mut token.catch_up else {
        return;
    };
    frontier.begin_visit(lane);
    if token.instance.reads(lane) && !history.is_relay() {
        let linked = frontier.cut().get(lane).min(history.linked());
        frontier.follow(history, linked, forgotten);
        trip.postponed.push(lane);
    } else if !frontier.pass_through(history, forgotten) {
        trip.postponed.push(lane);
    }
    let origin = trip.origin;
    let next = frontier.next_due(|lane| topology.is_local(lane), own);
    if let Some(trip) = token.catch_up.take_if(|_| next.is_none()) {
        for lane in trip.postponed.into_iter().filter(|&lane| lane != origin) {
            frontier.make_due(lane);
        }
    }
    move_to(token, next.unwrap_or(origin));
}

#[inline(always)]
fn move_to(token: &mut Token, lane: Lane) {
    token.has_moved = lane != token.at;
    token.at = lane;
}
