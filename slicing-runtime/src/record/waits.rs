//! The waits that stand in a run, and who can end each.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::Waker;

use super::{Handle, Mark, Trail};
use crate::model::{EventId, Lane};

/// The process that holds something, such as a receiver or a lock.
#[derive(Clone)]
pub(crate) struct Place {
    pub process: Arc<Handle>,
    /// If not, it was only seen there.
    pub is_certain: bool,
}

impl Place {
    pub fn certain(process: &Arc<Handle>) -> Self {
        Self {
            process: Arc::clone(process),
            is_certain: true,
        }
    }
}

/// Who can end a wait.
#[derive(Clone)]
pub(crate) enum Keeper {
    At(Place),
    /// Whoever has the sender that the waiting process made at this mark.
    Replier(Mark),
}

/// Something that a process waits for.
pub(crate) trait Awaited: Send {
    /// Everyone who could end the wait. Empty if one of them is not known, or if what is awaited
    /// is on its way. That has to be right only while all of them wait too.
    fn keepers(&self) -> Vec<Keeper>;

    /// Stands between "waits" and the keeper's name, as in "for the lock held by".
    fn phrase(&self) -> &'static str;

    /// Whether this is a wait for work, as opposed to one in the middle of it.
    fn is_idle(&self) -> bool {
        false
    }
}

pub(crate) struct Blocked {
    pub process: Arc<Handle>,
    pub awaited: Box<dyn Awaited>,
    pub trail: Trail,
    /// `None` while recording the wait would split an atomic handler.
    pub event: Option<EventId>,
    pub is_deadlocked: bool,
    pub is_reported: bool,
    pub waker: Option<Waker>,
}

/// A lane, and the number of one of its waits.
pub(crate) type Ticket = (Lane, u64);

#[derive(Default)]
pub(crate) struct Waits {
    pub blocked: BTreeMap<Ticket, Blocked>,
    pub begun: u64,
}
