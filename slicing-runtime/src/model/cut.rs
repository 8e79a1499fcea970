//! Global states, as predicates and callbacks see them.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{EventId, Site, Snapshot, State};

/// One process's part of a [`Cut`].
#[derive(Clone, Debug)]
pub struct Local {
    pub(crate) id: EventId,
    pub(crate) name: Arc<str>,
    pub(crate) events: u64,
    pub(crate) exited: bool,
    pub(crate) state: Option<Snapshot>,
    pub(crate) site: Option<Site>,
}

impl Local {
    /// The process's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many of the process's events the cut holds. At 0 it is in its initial state.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// Whether the process has exited by this cut. It then keeps its last state.
    pub fn has_exited(&self) -> bool {
        self.exited
    }

    /// The watched state, if it is an `S` and the monitor still retained it.
    pub fn state<S: State>(&self) -> Option<&S> {
        self.state.as_deref()?.get()
    }

    /// Each watched value's name and text.
    pub fn fields(&self) -> Vec<(String, String)> {
        let state = self.state.as_deref();
        state.map(|state| state.describe()).unwrap_or_default()
    }

    /// The source line that set the state.
    pub fn site(&self) -> Option<&Site> {
        self.site.as_ref()
    }
}

/// A consistent global state: a moment of each process, such that every message received by then
/// has also been sent. A process that has not started by this cut is not in it.
///
/// Two cuts are equal when they hold the same events. One displays as `[a: 2, b: 0]`.
#[derive(Clone, Debug, Default)]
pub struct Cut {
    /// In lane order.
    pub(crate) locals: Vec<Local>,
}

impl Cut {
    /// The processes that have started.
    pub fn processes(&self) -> &[Local] {
        &self.locals
    }

    /// The process of this name, if it has started.
    pub fn process(&self, name: &str) -> Option<&Local> {
        self.locals.iter().find(|local| local.name() == name)
    }

    /// The state of the process of this name, if it has started and its state is an `S`.
    pub fn state<S: State>(&self, name: &str) -> Option<&S> {
        self.process(name)?.state()
    }

    /// Every state that is an `S`, the last states of exited processes included.
    pub fn states<S: State>(&self) -> impl Iterator<Item = &S> {
        self.locals.iter().filter_map(Local::state)
    }

    fn positions(&self) -> Vec<(&str, u64)> {
        let locals = self.locals.iter();
        let mut positions: Vec<_> = locals.map(|local| (local.name(), local.events)).collect();
        positions.sort_unstable();
        positions
    }
}

impl PartialEq for Cut {
    fn eq(&self, other: &Self) -> bool {
        self.positions() == other.positions()
    }
}

impl Eq for Cut {}

impl Hash for Cut {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.positions().hash(state);
    }
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[")?;
        for (position, local) in self.locals.iter().enumerate() {
            let comma = if position == 0 { "" } else { ", " };
            write!(f, "{comma}{}: {}", local.name.escape_debug(), local.events)?;
        }
        f.write_str("]")
    }
}
