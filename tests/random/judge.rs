//! Holds a run's report against the oracle.

use slicing_runtime::{Cut, Gap, Outcome, Verdict};

use crate::oracle::{Bound, Condition, Event, Model, Order};
use crate::program::{Agent, Pace, Program, Window};
use crate::property::{Claim, Property};
use crate::run::{self, Findings, NodeState};

/// Up to this many processes, none takes over another's place in the clocks.
const ROOMY: usize = 64;

/// How a property that was judged rightly came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    Violated,
    Holds,
    /// It holds only by an ordering that the manual allows the monitor but does not ask of it.
    HiddenByOrdering,
    /// A prediction was missed, and the outcome says that the window was reached.
    BeyondWindow,
    Inconclusive,
    /// The slicers fell behind, and the program was set not to wait for them.
    EventsLost,
    /// A slice had the right cuts.
    Sliced,
}

pub struct Fault {
    /// The property's place, unless the run as a whole went wrong.
    pub property: Option<usize>,
    pub text: String,
}

pub struct Trial<'a> {
    program: &'a Program,
    model: Model,
    pub least: Order,
    most: Order,
    unchained: Order,
}

impl<'a> Trial<'a> {
    pub fn new(program: &'a Program) -> Self {
        let model = Model::of(program).conclude();
        let order = |bound| Order::new(program, &model.facts, bound);
        Self {
            least: order(Bound::Least),
            most: order(Bound::Most),
            unchained: order(Bound::Unchained),
            program,
            model,
        }
    }

    pub fn run(mut self, properties: &[Property]) -> Result<Vec<Finding>, Fault> {
        let fault = |property| move |text| Fault { property, text };
        let plan = std::mem::take(&mut self.model.plan);
        let Findings { report, cuts } =
            run::run(self.program, plan, properties).map_err(fault(None))?;
        let is_alarmed = |outcome: &Outcome| {
            outcome.verdict() != Verdict::Holds && !self.has_lost_events(outcome)
        };
        if report.outcome(run::DEADLOCK).is_some_and(is_alarmed) {
            return Err(fault(None)(format!("no wait lasted, but:\n{report}")));
        }
        let judge = |(place, property): (usize, &Property)| {
            let outcome = report.outcome(&place.to_string()).unwrap();
            let finding = match &property.claim {
                Claim::Slice(conditions) => self.judge_slice(conditions, outcome, &cuts),
                _ => self.judge(property, outcome, !report.added_orderings().is_empty()),
            };
            finding.map_err(fault(Some(place)))
        };
        properties.iter().enumerate().map(judge).collect()
    }

    fn judge(
        &self,
        property: &Property,
        outcome: &Outcome,
        has_added_orderings: bool,
    ) -> Result<Finding, String> {
        let (settings, claim) = (self.program.settings, &property.claim);
        let alternatives = claim.alternatives();
        let is_possible = |order: &Order| alternatives.iter().any(|all| order.is_possible(all));
        let is_crowded = self.least.processes().len() > ROOMY;
        let may_forget = is_crowded || settings.window != Window::Default;
        let has_forgotten = outcome.windows_reached() > 0;
        if has_forgotten && !may_forget {
            return Err("a short run reached the default window".to_owned());
        }

        if let Some(violation) = outcome.violations().first() {
            let shown = |fault| format!("{fault}: {}\n{violation}", show(violation.cut()));
            if !is_possible(&self.least) {
                return Err(shown("a false alarm"));
            }
            self.check_cut(&alternatives, violation.cut(), may_forget)
                .map_err(shown)?;
            if matches!(claim, Claim::All(_)) && !may_forget && self.is_chain_known() {
                self.check_leastness(&alternatives[0], violation.cut())
                    .map_err(shown)?;
            }
            return Ok(Finding::Violated);
        }

        // A late property may name a process that is forgotten, and a count may wait for a message
        // that is.
        let may_give_up = may_forget && (property.is_late || claim.counts_messages());
        match outcome.verdict() {
            Verdict::Holds => {}
            _ if self.has_lost_events(outcome) => return Ok(Finding::EventsLost),
            Verdict::Inconclusive if may_give_up => return Ok(Finding::Inconclusive),
            verdict => return Err(format!("{verdict}, with {:?}", outcome.gaps())),
        }
        let is_silent = !has_forgotten && !has_added_orderings;
        if is_silent && is_possible(&self.unchained) {
            return Err(
                "a prediction was missed, and the verdict names no added ordering".to_owned(),
            );
        }
        if !is_possible(&self.least) {
            return Ok(Finding::Holds);
        }
        let is_watched = settings.pace == Pace::Lockstep && !property.is_late;
        if is_watched && alternatives.iter().any(|all| self.least.occurred(all)) {
            Err("a state that really occurred was missed".to_owned())
        } else if !self.is_chain_known() || !is_possible(&self.most) {
            Ok(Finding::HiddenByOrdering)
        } else if has_forgotten {
            Ok(Finding::BeyondWindow)
        } else {
            Err("a prediction was missed, and no window was reached".to_owned())
        }
    }

    /// Each cut must be right, and for each state there must be the least cut that reaches it.
    fn judge_slice(
        &self,
        conditions: &[Condition],
        outcome: &Outcome,
        cuts: &[Cut],
    ) -> Result<Finding, String> {
        let may_forget = self.program.settings.window != Window::Default;
        for cut in cuts {
            let checked = self.check_cut(&[conditions.to_vec()], cut, may_forget);
            checked.map_err(|fault| format!("{fault}: {}", show(cut)))?;
        }
        if may_forget || !self.is_chain_known() {
            return Ok(Finding::Sliced);
        } else if outcome.verdict() != Verdict::Holds {
            return Err(format!("{}, with {:?}", outcome.verdict(), outcome.gaps()));
        }
        let cuts: Vec<_> = cuts
            .iter()
            .map(|cut| self.positions(cut))
            .collect::<Result<_, _>>()?;
        for agent in self.most.processes() {
            let events = (1..)
                .zip(&self.most.events[agent])
                .filter(|(_, event)| !event.is_hidden);
            let mut entries: Vec<(u32, &Event)> = events.collect();
            entries.dedup_by_key(|(_, event)| event.mark);
            for (count, entry) in entries {
                let mut start = self.most.bottom();
                start[agent] = count;
                let Some(least) = self.most.least_cut(conditions, start) else {
                    break;
                };
                let reaches =
                    |cut: &[(Agent, u32)]| cut.iter().any(|&(a, c)| a == agent && c >= count);
                if !cuts
                    .iter()
                    .any(|cut| reaches(cut) && self.is_within(cut, &least))
                {
                    return Err(format!(
                        "the slice lacks a cut: the least with {}",
                        entry.mark
                    ));
                }
            }
        }
        Ok(Finding::Sliced)
    }

    fn has_lost_events(&self, outcome: &Outcome) -> bool {
        let is_loss = |gap: &Gap| matches!(gap, Gap::EventsLost(_));
        self.program.settings.skips_when_behind
            && outcome.verdict() == Verdict::Inconclusive
            && outcome.gaps().iter().any(is_loss)
    }

    fn is_chain_known(&self) -> bool {
        self.program.settings.separates_tasks || self.program.settings.pace != Pace::Free
    }

    /// Each process of `cut` that shows a state, with the first event that has that state.
    fn positions(&self, cut: &Cut) -> Result<Vec<(Agent, u32)>, &'static str> {
        let position = |mark, has_exited| {
            self.least
                .events
                .iter()
                .enumerate()
                .find_map(|(agent, events)| {
                    let shows =
                        |e: &Event| (e.mark, e.is_exit, e.is_hidden) == (mark, has_exited, false);
                    Some((agent, events.iter().position(shows)? as u32 + 1))
                })
        };
        let locals = cut.processes().iter();
        let states =
            locals.filter_map(|local| Some((local.state::<NodeState>()?.mark, local.has_exited())));
        let positions: Option<_> = states
            .map(|(mark, has_exited)| position(mark, has_exited))
            .collect();
        positions.ok_or("the cut shows a state that no event left")
    }

    /// Some consistent cut must show the same states, and satisfy one of the alternatives.
    fn check_cut(
        &self,
        alternatives: &[Vec<Condition>],
        cut: &Cut,
        may_forget: bool,
    ) -> Result<(), &'static str> {
        let (order, positions) = (&self.least, self.positions(cut)?);
        let mut reported = vec![0; self.program.agents];
        positions
            .iter()
            .for_each(|&(agent, count)| reported[agent] = count);
        // A process shows no state if the cut ends inside its atomic handler.
        let is_partial = may_forget || positions.len() < cut.processes().len();
        let shown = |cut: &[u32], agent| order.shown(cut, agent).map(|e| (e.mark, e.is_exit));
        let shows_the_same = |conditions: &[Condition]| {
            order
                .least_cut(conditions, reported.clone())
                .is_some_and(|least| {
                    let is_left_out = |agent: Agent| is_partial && reported[agent] == 0;
                    (0..least.len())
                        .all(|a| is_left_out(a) || shown(&least, a) == shown(&reported, a))
                })
        };
        if !shows_the_same(&[]) {
            Err("the cut is not consistent")
        } else if !alternatives.iter().any(|all| shows_the_same(all)) {
            Err("the cut does not satisfy the predicate")
        } else {
            Ok(())
        }
    }

    fn check_leastness(&self, conditions: &[Condition], cut: &Cut) -> Result<(), &'static str> {
        let Some(least) = self.most.least_cut(conditions, self.most.bottom()) else {
            return Ok(());
        };
        match self.is_within(&self.positions(cut)?, &least) {
            true => Ok(()),
            false => Err("the cut is not the least"),
        }
    }

    /// Whether no process at `positions` is in a later state than it is in `cut`.
    fn is_within(&self, positions: &[(Agent, u32)], cut: &[u32]) -> bool {
        positions.iter().all(|&(agent, count)| {
            let mark = self.least.events[agent][count as usize - 1].mark;
            self.least
                .latest(cut, agent)
                .is_some_and(|limit| mark <= limit.mark)
        })
    }
}

/// With each process's state.
fn show(cut: &Cut) -> String {
    let marks = cut
        .processes()
        .iter()
        .map(|local| local.state::<NodeState>().map(|node| node.mark));
    format!("{cut} in {:?}", marks.collect::<Vec<_>>())
}
