//! The ways in which one property's roles have been bound, and the instances that these make.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};
use std::sync::Arc;

use super::query::{Query, Spec};
use crate::model::Gap;
use crate::predicate::{Key, RoleId};
use crate::slicer::protocol::{Binding, Instance, InstanceId};

/// The most instances that one property may have at a time.
const MAX_INSTANCES: usize = 65_536;

pub(super) struct Bindings {
    spec: Spec,
    by_role: BTreeMap<RoleId, BTreeSet<Binding>>,
    instances: Vec<Arc<Instance>>,
    /// Those that have no token yet, the oldest first.
    pub unlaunched: VecDeque<Arc<Instance>>,
    last_serial: usize,
    is_full: bool,
}

impl Bindings {
    /// A clause without roles is an instance as it stands.
    pub fn new(spec: Spec) -> Self {
        let plan = Arc::clone(&spec.plan);
        let mut this = Self {
            spec,
            by_role: BTreeMap::new(),
            instances: Vec::new(),
            unlaunched: VecDeque::new(),
            last_serial: 0,
            is_full: false,
        };
        for (clause, _) in (0..).zip(&plan.clauses).filter(|(_, c)| c.roles.is_empty()) {
            this.add_instance(clause, Vec::new());
        }
        this
    }

    /// Whether the limit has been reached, after which no role is bound.
    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// How many bindings `role` has.
    pub fn count(&self, role: RoleId) -> usize {
        self.by_role.get(&role).map_or(0, BTreeSet::len)
    }

    /// Makes an instance for each way to fill the clause's other roles beside `binding`, if that
    /// is new. Fails once, when there would be too many.
    pub fn bind(&mut self, (clause, role): RoleId, binding: Binding) -> Result<(), Gap> {
        let known = self.by_role.entry((clause, role)).or_default();
        if self.is_full || known.contains(&binding) {
            return Ok(());
        }
        known.insert(binding.clone());
        let binding_count = known.len();
        let others = (0..self.spec.plan.clauses[clause].roles.len()).map(|other| {
            let bound = self.by_role.get(&(clause, other)).into_iter().flatten();
            match other == role {
                true => vec![&binding],
                false => bound.collect(),
            }
        });
        let choices: Vec<Vec<&Binding>> = others.collect();
        let ways = choices.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if binding_count.max(self.instances.len().saturating_add(ways)) > MAX_INSTANCES {
            self.is_full = true;
            return Err(Gap::LimitReached(format!(
                "more than {MAX_INSTANCES} sets of processes could satisfy the predicate's quantifiers"
            )));
        }
        let combination = |mut way: usize| {
            let pick = |choice: &Vec<&Binding>| {
                let binding = choice[way % choice.len()];
                way /= choice.len();
                binding.clone()
            };
            choices.iter().map(pick).collect()
        };
        for bindings in (0..ways).map(combination).collect::<Vec<_>>() {
            self.add_instance(clause, bindings);
        }
        Ok(())
    }

    /// Undoes the bindings of a role that have one of `keys`, and returns their instances.
    pub fn unbind(&mut self, (clause, role): RoleId, keys: &HashSet<Key>) -> Vec<InstanceId> {
        let has_key = |binding: &Binding| binding.key.is_some_and(|key| keys.contains(&key));
        let is_undone = |i: &Arc<Instance>| i.clause == clause && has_key(&i.bindings[role]);
        let bindings = self.by_role.entry((clause, role)).or_default();
        bindings.retain(|binding| !has_key(binding));
        let undone = self.instances.iter().filter(|instance| is_undone(instance));
        let undone = undone.map(|instance| instance.id).collect();
        self.instances.retain(|instance| !is_undone(instance));
        self.unlaunched.retain(|instance| !is_undone(instance));
        undone
    }

    /// An instance that is not counted, since its token ends as soon as it has followed the edges.
    pub fn transient(&mut self, clause: usize, bindings: Vec<Binding>) -> Arc<Instance> {
        self.last_serial += 1;
        let Spec { id, plan, query } = &self.spec;
        let is_sliced = *query == Query::Slice || !plan.clauses[clause].residuals.is_empty();
        Arc::new(Instance {
            id: InstanceId {
                property: *id,
                serial: self.last_serial,
            },
            clause,
            bindings,
            reads_everyone: is_sliced || plan.clauses[clause].concerns_everyone(),
        })
    }

    fn add_instance(&mut self, clause: usize, bindings: Vec<Binding>) {
        let instance = self.transient(clause, bindings);
        self.unlaunched.push_back(Arc::clone(&instance));
        self.instances.push(instance);
    }
}
