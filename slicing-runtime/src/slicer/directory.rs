//! Which processes have started, as a property's home knows it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use crate::model::{Clock, Gap, Lane};
use crate::predicate::{Plan, Test, Who};

#[derive(Default)]
pub(super) struct Directory {
    /// The starts that are in every cut. No token sets out until they are known.
    pub founders: Option<Clock>,
    /// Whether a round has ended, so that history may have been collected.
    pub has_collected: bool,
    /// The name and state type of each lane's latest process.
    processes: BTreeMap<Lane, (Arc<str>, Arc<str>)>,
    lanes: HashMap<Arc<str>, Lane>,
    kinds: BTreeSet<Arc<str>>,
}

impl Directory {
    /// Says whether the lane is new.
    pub fn insert(&mut self, lane: Lane, name: Arc<str>, kind: Arc<str>) -> bool {
        self.kinds.insert(Arc::clone(&kind));
        let previous = self.processes.insert(lane, (Arc::clone(&name), kind));
        if let Some((previous, _)) = previous
            .as_ref()
            .filter(|(old, _)| self.lane(old) == Some(lane))
        {
            self.lanes.remove(previous);
        }
        self.lanes.insert(name, lane);
        previous.is_none()
    }

    pub fn lane(&self, name: &str) -> Option<Lane> {
        self.lanes.get(name).copied()
    }

    pub fn lanes(&self) -> impl Iterator<Item = Lane> + '_ {
        self.processes.keys().copied()
    }

    /// The processes and state types that `plan` speaks of and the run never had.
    pub fn missing(&self, plan: &Plan) -> Vec<Gap> {
        let mut gaps = Vec::new();
        let mut quantified = Vec::new();
        for clause in &plan.clauses {
            quantified.extend(&clause.every);
            for role in &clause.roles {
                let Who::Named(name) = &role.who else {
                    quantified.extend(&role.tests);
                    continue;
                };
                let Some((_, kind)) = self.lane(name).and_then(|lane| self.processes.get(&lane))
                else {
                    gaps.push(Gap::NeverStarted(name.to_string()));
                    continue;
                };
                let others = role
                    .tests
                    .iter()
                    .map(Test::kind)
                    .filter(|asked| **asked != **kind);
                gaps.extend(others.map(|asked| {
                    Gap::Misuse(format!(
                        "the state of {name:?} is a {kind:?}, not a {asked:?}"
                    ))
                }));
            }
        }
        let kinds = quantified.into_iter().map(Test::kind);
        let unseen = kinds.filter(|&kind| !self.kinds.contains(kind));
        gaps.extend(unseen.map(|kind| Gap::NoSuchState(kind.to_owned())));
        gaps
    }
}
