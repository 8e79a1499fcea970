//! A monitor's properties, and which of them the slicers are checking.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::diagnostics::Diagnostics;
use super::pool::Pool;
use super::property_state::{Expectation, PropertyState};
use crate::causality::Run;
use crate::checks;
use crate::error::Error;
use crate::model::Gap;
use crate::predicate::Plan;
use crate::slicer::{Command, Finding, PropertyId, Query, Spec};

/// The most properties that may be active at a time.
const MAX_PROPERTIES: usize = 1024;

#[derive(Default)]
pub(super) struct PropertyTable {
    /// Every property ever declared, in order.
    pub declared: Vec<Arc<PropertyState>>,
    pub active: BTreeMap<PropertyId, (Arc<PropertyState>, Query)>,
    next_id: PropertyId,
    /// Other nodes have been told the properties, which can no longer change.
    pub is_frozen: bool,
}

impl PropertyTable {
    /// Says why a new property cannot be checked, if it cannot.
    pub fn admit(
        &self,
        name: &str,
        expected: &Expectation,
        plan: &Plan,
        run: &Run,
    ) -> Result<(), Gap> {
        let misuse = |cause: &str| Err(Gap::Misuse(cause.to_owned()));
        if run.is_closed() {
            misuse(&Error::Finished.to_string())
        } else if self.is_frozen {
            misuse("a node's properties must be declared before it joins")
        } else if self.active.len() >= MAX_PROPERTIES {
            let cause = format!("a monitor checks at most {MAX_PROPERTIES} properties at a time");
            Err(Gap::LimitReached(cause))
        } else if self.active.values().any(|(other, _)| &*other.name == name) {
            misuse(&format!("the property name {name:?} was used twice"))
        } else if !matches!(expected, Expectation::Never) && plan.checks().next().is_some() {
            misuse("a built-in check can only be given to `never`")
        } else {
            Ok(())
        }
    }

    pub fn install(
        &mut self,
        property: &Arc<PropertyState>,
        query: Query,
        run: &Arc<Run>,
        pool: &Pool,
    ) {
        let id = self.next_id;
        self.next_id += 1;
        (property.plan.checks()).for_each(|check| checks::enable(run, check));
        if property.plan.counts_messages_by_receiver() {
            run.count_messages();
        }
        if property.checks_backlog() {
            run.mailbox_log.repeat_owners();
        }
        self.active.insert(id, (Arc::clone(property), query));
        pool.command_all(&Command::Install(property.spec(id, query)));
    }

    /// Says whether the property was active.
    pub fn uninstall(
        &mut self,
        property: &Arc<PropertyState>,
        run: &Arc<Run>,
        pool: &Pool,
    ) -> bool {
        let Some(id) = self.id_of(property) else {
            return false;
        };
        self.active.remove(&id);
        (property.plan.checks()).for_each(|check| checks::disable(run, check));
        pool.command_all(&Command::Remove(id));
        true
    }

    /// `None` unless the property is active.
    pub fn id_of(&self, property: &Arc<PropertyState>) -> Option<PropertyId> {
        let mut active = self.active.iter();
        let (&id, _) = active.find(|(_, (active, _))| Arc::ptr_eq(active, property))?;
        Some(id)
    }

    /// The active properties, as a shard is told of them.
    pub fn specs(&self) -> impl Iterator<Item = Spec> {
        (self.active.iter()).map(|(&id, (property, query))| property.spec(id, *query))
    }

    /// Enters a finding, unless its property has been removed, or it rests on a stale value.
    pub fn record(&self, id: PropertyId, finding: Finding, diagnostics: &Diagnostics) {
        let Some((property, _)) = self.active.get(&id) else {
            return;
        };
        let stale = match &finding {
            Finding::Satisfied(witness) => diagnostics.stale_at(witness, property),
            _ => None,
        };
        property.record(stale.map_or(finding, Finding::Gap));
    }

    /// Counts a window reached for every active property.
    pub fn narrow_all(&self) {
        for (property, _) in self.active.values() {
            property.record(Finding::WindowReached);
        }
    }
}
