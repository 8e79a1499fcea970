//! Telling the monitor, and so the user, of events that were recorded with stale values.

use super::activity::Told;
use super::states::States;
use crate::model::{Caller, EventId, Fields, Gap, Stale};

#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// The fields were found changed when an annotated function began.
    Unannotated,
    /// They changed while they were borrowed.
    Borrowed,
    /// They were still borrowed at the end.
    Unread,
}

/// Fields that may have been wrong from event `since` up to the next update.
pub(super) struct Doubt {
    pub fields: Fields,
    /// The fields that have no `PartialEq`.
    pub incomparable: Fields,
    pub since: u64,
    pub told: Told,
}

/// The doubt of `process`, which ends at its event `next_update`.
pub(super) fn describe(
    process: &str,
    states: &States,
    next_update: EventId,
    doubt: Doubt,
    reason: Reason,
    caller: Caller,
) -> Stale {
    let Doubt {
        fields,
        incomparable,
        since,
        told,
    } = doubt;
    let list = |fields| format!("`{}`", states.names(fields).join("`, `"));
    let names = list(fields);
    let line = format!("{}:{}", caller.file(), caller.line());
    let mut text = match reason {
        Reason::Unannotated => format!(
            "{process:?} changed {names} in code without the attribute, which was noticed only at \
             {line}, after other events; put `#[monitored]` on the function that makes the change, \
             or make the field a `Watched`"
        ),
        Reason::Borrowed => format!(
            "{process:?} changed {names} between other events, through a borrow at {line} that \
             could not be followed; put `#[monitored]` on the function that borrows, or end the \
             borrow before the send"
        ),
        Reason::Unread => format!(
            "{process:?} may have changed {names} through a borrow at {line}, and was not read \
             again; put `#[monitored]` on the function that uses the borrow, call \
             `record_state()` after it, or give the actor an `impl Drop` with the attribute"
        ),
    };
    if fields.meets(incomparable) {
        let names = list(fields & incomparable);
        text += &format!("; without `PartialEq`, {names} may only seem to have changed");
    }
    Stale {
        lane: next_update.lane,
        events: since..next_update.index,
        kind: states.kind(),
        fields: states.names(fields),
        may_hide_cuts: told == Told::Sent,
        gap: Gap::Misuse(text),
    }
}
