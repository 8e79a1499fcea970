//! Which processes have started, as coordinators know it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::model::{Gap, Lane};
use crate::predicate::{Plan, Test, Who};

struct Process {
    name: Arc<str>,
    /// The name of its state's type.
    kind: Arc<str>,
    /// How many processes had started before it.
    number: u64,
}

#[derive(Default)]
pub(crate) struct Directory {
    /// Whether a round has ended, so that history may have been collected.
    pub has_collected: bool,
    /// Each lane's latest process.
    processes: Vec<Option<Process>>,
    started: u64,
    kinds: BTreeSet<Arc<str>>,
}

impl Directory {
    /// Says whether the lane is new.
    pub fn insert(&mut self, lane: Lane, name: Arc<str>, kind: Arc<str>) -> bool {
        if !self.kinds.contains(&kind) {
            self.kinds.insert(Arc::clone(&kind));
        }
        if self.processes.len() <= lane as usize {
            self.processes.resize_with(lane as usize + 1, || None);
        }
        let number = self.started;
        self.started += 1;
        (self.processes[lane as usize].replace(Process { name, kind, number })).is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.started == 0
    }

    /// The name of the lane's latest process.
    pub fn name(&self, lane: Lane) -> Option<&Arc<str>> {
        Some(&self.processes.get(lane as usize)?.as_ref()?.name)
    }

    pub fn lanes(&self) -> impl Iterator<Item = Lane> + '_ {
        let lanes = (0..).zip(&self.processes);
        lanes.filter_map(|(lane, process)| process.as_ref().map(|_| lane))
    }

    /// The latest process of each name in `plan` that still has its lane.
    fn named<'a>(&self, plan: &'a Plan) -> HashMap<&'a str, Option<&Process>> {
        let mut named: HashMap<&str, Option<&Process>> =
            plan.names().map(|name| (&**name, None)).collect();
        for process in self.processes.iter().flatten() {
            if let Some(latest) = named.get_mut(&*process.name) {
                *latest = (latest.filter(|other| other.number > process.number)).or(Some(process));
            }
        }
        named
    }

    /// The processes and state types that `plan` speaks of and the run never had.
    pub fn missing(&self, plan: &Plan) -> Vec<Gap> {
        let (named, mut gaps) = (self.named(plan), Vec::new());
        let mut quantified = Vec::new();
        for clause in &plan.clauses {
            quantified.extend(&clause.every);
            for role in &clause.roles {
                let Who::Named(name) = &role.who else {
                    quantified.extend(&role.tests);
                    continue;
                };
                let Some(Some(Process { kind, .. })) = named.get(&**name) else {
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
