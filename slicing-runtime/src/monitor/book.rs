//! A monitor's properties: declaring and removing them, and entering what is found of each.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Error;
use super::engine::Engine;
use super::finish::unanswered;
use super::ledger::{Claim, Ledger};
use crate::model::Gap;
use crate::predicate::{Plan, Predicate};
use crate::slicer::{Command, Finding, PropertyId, Query};

/// The most properties that may be active at a time.
const MAX_PROPERTIES: usize = 1024;

#[derive(Default)]
pub(super) struct Book {
    /// Every property ever declared, in order.
    pub declared: Vec<Arc<Ledger>>,
    pub active: BTreeMap<PropertyId, (Arc<Ledger>, Query)>,
    next_id: PropertyId,
    /// Other nodes have been told the properties, which can no longer change.
    pub is_frozen: bool,
}

impl Book {
    /// `None` unless the property is active.
    fn id_of(&self, ledger: &Arc<Ledger>) -> Option<PropertyId> {
        let mut active = self.active.iter();
        let (&id, _) = active.find(|(_, (active, _))| Arc::ptr_eq(active, ledger))?;
        Some(id)
    }

    /// Enters a finding, unless its property has been removed.
    pub fn record(&self, property: PropertyId, finding: Finding) {
        if let Some((ledger, _)) = self.active.get(&property) {
            ledger.record(finding);
        }
    }

    /// Counts a window reached for every active property.
    pub fn narrow_all(&self) {
        for (ledger, _) in self.active.values() {
            ledger.record(Finding::WindowReached);
        }
    }
}

impl Engine {
    pub fn declare(&self, name: &str, claim: Claim, predicate: &Predicate) -> Arc<Ledger> {
        let mut registry = self.registry.lock();
        let mut book = self.book.write();
        let plan = Plan::of(predicate).and_then(|plan| self.admit(name, &claim, plan, &book));
        let plan = plan.and_then(|plan| {
            let heir = plan
                .counted_names()
                .find(|name| registry.is_heir(name))
                .cloned();
            heir.map_or(Ok(plan), |heir| {
                Err(Gap::LimitReached(format!(
                    "to count the messages of {heir:?}, declare the property before it starts"
                )))
            })
        });
        let (plan, refusal) = match plan {
            Ok(plan) => (plan, None),
            Err(gap) => (Plan::default(), Some(gap)),
        };
        let query = if matches!(claim, Claim::Slice(_)) {
            Query::Slice
        } else {
            Query::First
        };
        let ledger = Arc::new(Ledger::new(name.into(), claim, plan));
        book.declared.push(Arc::clone(&ledger));
        if let Some(gap) = refusal {
            ledger.record(Finding::Gap(gap));
            ledger.close();
            return ledger;
        }
        registry.named.extend(ledger.plan.names().cloned());
        registry.keeps_every_lane |= query == Query::Slice || ledger.plan.has_residual();
        self.install(&mut book, &ledger, query);
        ledger
    }

    fn admit(&self, name: &str, claim: &Claim, plan: Plan, book: &Book) -> Result<Plan, Gap> {
        if self.run.is_closed() {
            Err(Gap::Misuse(Error::Finished.to_string()))
        } else if book.is_frozen {
            let cause = "a node's properties must be declared before it joins";
            Err(Gap::Misuse(cause.to_owned()))
        } else if book.active.len() >= MAX_PROPERTIES {
            let cause = format!("a monitor checks at most {MAX_PROPERTIES} properties at a time");
            Err(Gap::LimitReached(cause))
        } else if book
            .active
            .values()
            .any(|(ledger, _)| &*ledger.name == name)
        {
            Err(Gap::Misuse(format!(
                "the property name {name:?} was used twice"
            )))
        } else if !matches!(claim, Claim::Never) && plan.checks().next().is_some() {
            Err(Gap::Misuse(
                "a built-in check can only be given to `never`".to_owned(),
            ))
        } else {
            Ok(plan)
        }
    }

    fn install(&self, book: &mut Book, ledger: &Arc<Ledger>, query: Query) {
        let id = book.next_id;
        book.next_id += 1;
        ledger
            .plan
            .checks()
            .for_each(|check| self.run.checks.enable(check));
        if ledger.plan.counts_messages_by_receiver() {
            self.run.count_messages();
        }
        book.active.insert(id, (Arc::clone(ledger), query));
        self.command_all(&Command::Install(ledger.spec(id, query)));
    }

    /// Says whether the property was active.
    pub fn uninstall(&self, book: &mut Book, ledger: &Arc<Ledger>) -> bool {
        let Some(id) = book.id_of(ledger) else {
            return false;
        };
        book.active.remove(&id);
        ledger
            .plan
            .checks()
            .for_each(|check| self.run.checks.disable(check));
        self.command_all(&Command::Remove(id));
        true
    }

    pub fn change_goal(&self, ledger: &Arc<Ledger>, query: Query) {
        let mut book = self.book.write();
        if book.is_frozen {
            self.note(format!(
                "{:?} was left as it was when the node joined",
                ledger.name
            ));
        } else if self.uninstall(&mut book, ledger) {
            ledger.expect_repeat();
            self.install(&mut book, ledger, query);
        }
    }

    pub fn remove(&self, ledger: &Arc<Ledger>) {
        let has_settled = self.flush();
        if self.peers().is_some() {
            return self.note(format!(
                "{:?} was not removed: other nodes check it",
                ledger.name
            ));
        }
        let Some(id) = self.book.read().id_of(ledger) else {
            return;
        };
        self.command_all(&Command::Conclude(id));
        // A run that is closed has been decided, or has a gap of its own.
        let is_decided = has_settled && self.flush() || self.run.is_closed();
        if self.uninstall(&mut self.book.write(), ledger) {
            if !is_decided {
                ledger.record(Finding::Gap(unanswered()));
            }
            ledger.mark_removed(self.run_gaps_of(ledger));
            ledger.close();
        }
    }

    pub fn record_finding(&self, property: PropertyId, mut finding: Finding) {
        if let Some(peers) = self.peers() {
            finding = peers.screen(finding);
        }
        if let Finding::Satisfied(witness) = &mut finding {
            witness.plain_fields = self.census.lock().plain_fields();
        }
        self.book.read().record(property, finding);
    }
}
