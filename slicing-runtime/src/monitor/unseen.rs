//! The properties that cannot hold because the monitor saw nothing of what they are about.

use super::engine::Engine;
use crate::model::{Check, Gap};
use crate::predicate::Plan;
use crate::report::Coverage;

pub(super) fn coverage(engine: &Engine) -> Coverage {
    let tally = engine.counters().usage.tally;
    Coverage {
        processes: tally.starts,
        sent: tally.sends,
        received: tally.receives,
        unstamped: engine.run.unstamped(),
    }
}

/// For a run that has ended. One node of several, or a trace, cannot tell what the others saw.
pub(super) fn gap(engine: &Engine, plan: &Plan) -> Option<Gap> {
    if engine.peers().is_some() || engine.registry.lock().played_events.is_some() {
        return None;
    }
    let (coverage, seen) = (coverage(engine), &engine.run.seen);
    let is_blind =
        |check| !(seen.mailbox.is_set() || check == Check::Deadlock && seen.lock.is_set());
    let cause = if coverage.unstamped > 0 && coverage.received == 0 {
        "every message that the actors handled came with no stamp; send through the monitored \
         address, which `slicing_runtime`'s module for the framework has"
            .to_owned()
    } else if plan.checks().any(is_blind) {
        "no process had a monitored mailbox, so the check had nothing to look at; import the \
         channels from `slicing_runtime`"
            .to_owned()
    } else if plan.counts_messages() && coverage.sent + coverage.received == 0 {
        let channel = engine.actor_types.lock().unseen_channel()?;
        format!(
            "no message was seen, and the monitor cannot see those of `{}`; {}",
            channel.name, channel.remedy
        )
    } else {
        return None;
    };
    Some(Gap::Unseen(cause))
}
