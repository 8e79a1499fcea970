//! The handle of a declared property.

use std::fmt;
use std::sync::{Arc, Weak};

use super::engine::Engine;
use super::finish::{flush, unanswered};
use super::property_state::{Expectation, PropertyState};
use crate::error::Error;
use crate::model::{Check, Gap};
use crate::predicate::{Plan, Predicate};
use crate::report::Violation;
use crate::slicer::{Command, Finding, Query};

/// A property that a monitor is checking. Dropping this handle changes nothing.
#[derive(Clone)]
pub struct Property {
    engine: Weak<Engine>,
    pub(super) state: Arc<PropertyState>,
}

impl Property {
    pub(super) fn declare(
        engine: &Arc<Engine>,
        name: &str,
        expected: Expectation,
        predicate: &Predicate,
    ) -> Self {
        let mut registry = engine.registry.lock();
        let mut properties = engine.properties.write();
        let plan = Plan::of(predicate).and_then(|plan| {
            properties.admit(name, &expected, &plan, &engine.run)?;
            if let Some(heir) = plan.counted_names().find(|name| registry.is_heir(name)) {
                return Err(Gap::LimitReached(format!(
                    "to count the messages of {heir:?}, declare the property before it starts"
                )));
            }
            if let Some(repeated) = plan.names().find(|name| registry.is_repeated(name)) {
                return Err(Gap::Misuse(
                    Error::NameTaken(repeated.to_string()).to_string(),
                ));
            }
            Ok(plan)
        });
        let refusal = plan.as_ref().err().cloned();
        let query = match expected {
            Expectation::Slice(_) => Query::Slice,
            Expectation::Never | Expectation::Sometimes => Query::First,
        };
        let state = Arc::new(PropertyState::new(
            name.into(),
            expected,
            plan.unwrap_or_default(),
        ));
        #[cfg(feature = "tracing")]
        state.add_callback(crate::report::logging::violation_logger());
        properties.declared.push(Arc::clone(&state));
        if let Some(gap) = refusal {
            state.record(Finding::Gap(gap));
            state.close();
        } else {
            registry.named.extend(state.plan.names().cloned());
            registry.keeps_every_lane |= query == Query::Slice || state.plan.has_residual();
            properties.install(&state, query, &engine.run, &engine.pool);
        }
        drop((properties, registry));
        if !super::IS_OFF && state.plan.checks().any(|check| check == Check::Deadlock) {
            engine.ticker.start(&engine.run);
        }
        let engine = Arc::downgrade(engine);
        Self { engine, state }
    }

    /// Shows `listener` each violation, and drops it when no more can come.
    #[cfg(feature = "tokio")]
    pub(crate) fn listen(&self, listener: super::property_state::Listener) {
        self.state.add_listener(listener);
    }

    /// Calls `callback` with each violation, those already found included.
    ///
    /// It runs on a thread of its own, so it may block, panic, send on a monitored channel or
    /// finish the monitor.
    pub fn on_violation(self, callback: impl FnMut(&Violation) + Send + 'static) -> Self {
        self.state.add_callback(callback);
        self
    }

    /// Reports every occurrence and not only the first, up to `per_second` of them each second.
    /// The rest are [counted](crate::Outcome::held_back).
    ///
    /// Each time a process enters its condition anew, the least satisfying cut that holds that
    /// event is an occurrence. Equal cuts are one occurrence. An alternative that has no condition
    /// on a process's state, or has a [`global`](crate::global) closure, occurs only once.
    ///
    /// ```
    /// # use slicing_runtime::{Monitor, at};
    /// let monitor = Monitor::new();
    /// monitor.never("hot", at("core", |degrees: &u32| *degrees > 90)).every_occurrence(100);
    /// let mut core = monitor.process("core", 40_u32)?;
    /// for degrees in [95, 96, 40, 91] {
    ///     core.update(degrees);
    /// }
    /// assert_eq!(monitor.finish().violations().count(), 2);
    /// # Ok::<(), slicing_runtime::Error>(())
    /// ```
    pub fn every_occurrence(self, per_second: u32) -> Self {
        let state = &self.state;
        if let (Some(engine), Expectation::Never) = (self.engine.upgrade(), &state.expected) {
            let mut properties = engine.properties.write();
            if properties.is_frozen {
                let note = format!("{:?} was left as it was when the node joined", state.name);
                engine.diagnostics.add_note(note);
            } else if properties.uninstall(state, &engine.run, &engine.pool) {
                state.expect_repeat();
                let query = Query::Occurrences(per_second.max(1));
                properties.install(state, query, &engine.run, &engine.pool);
            }
        }
        self
    }

    /// Says that the predicate reads none of these watched fields.
    ///
    /// Where a field could not be read in time, the properties that may read it are inconclusive.
    /// The monitor cannot look into a closure, so those are all that take the field's state type,
    /// unless they say otherwise here. Call it before the actors run.
    pub fn ignoring(self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        (self.state.ignored.lock()).extend(fields.into_iter().map(Into::into));
        if let Some(engine) = self.engine.upgrade() {
            engine.run.show_stale_events();
        }
        self
    }

    /// Decides the property for all that has been recorded so far, then stops checking it. It
    /// stays in the report, and its name is free again.
    pub fn remove(self) {
        let (Some(engine), state) = (self.engine.upgrade(), &self.state) else {
            return;
        };
        let has_settled = flush(&engine);
        if engine.peers().is_some() {
            let note = format!("{:?} was not removed: other nodes check it", state.name);
            return engine.diagnostics.add_note(note);
        }
        let Some(id) = engine.properties.read().id_of(state) else {
            return;
        };
        engine.pool.command_all(&Command::Conclude(id));
        // A run that is closed has been decided, or has a gap of its own.
        let is_decided = has_settled && flush(&engine) || engine.run.is_closed();
        if (engine.properties.write()).uninstall(state, &engine.run, &engine.pool) {
            if !is_decided {
                state.record(Finding::Gap(unanswered()));
            }
            state.retract(|witness| engine.diagnostics.stale_at(witness, state));
            state.mark_removed(engine.diagnostics.gaps_of(state));
            state.close();
        }
    }
}

impl fmt::Debug for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Property").field(&self.state.name).finish()
    }
}
