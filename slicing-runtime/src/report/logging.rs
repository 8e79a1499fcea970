//! Violations and inconclusive verdicts as `tracing` events.

use tracing::dispatcher::{self, Dispatch};
use tracing::subscriber::NoSubscriber;

use super::escape::{NAME_CHARS, SENTENCE_CHARS, plain};
use super::text::{place, quoted, sentence};
use super::values::abridged;
use super::{Outcome, Verdict, Violation};
use crate::model::Local;

const TARGET: &str = "slicing";
const LISTED: usize = 16;

/// A callback that emits each violation to the subscriber of the thread that calls this or, if
/// there is none yet, to the global one.
pub(crate) fn violation_logger() -> impl FnMut(&Violation) + Send + 'static {
    let dispatch = dispatcher::get_default(Dispatch::clone);
    move |violation| match dispatch.is::<NoSubscriber>() {
        true => log_violation(violation),
        false => dispatcher::with_default(&dispatch, || log_violation(violation)),
    }
}

fn log_violation(violation: &Violation) {
    let names = || {
        violation
            .involved()
            .map(|local| plain(local.name(), NAME_CHARS))
    };
    tracing::error!(
        target: TARGET,
        property = plain(violation.property(), SENTENCE_CHARS),
        involved = abridged(names(), LISTED).join(", "),
        site = violation.involved().find_map(Local::site).map(place),
        cut = plain(&violation.cut().to_string(), SENTENCE_CHARS),
        text = violation.to_string(),
        "violation of {}",
        quoted(violation.property()),
    );
}

pub(crate) fn log_if_inconclusive(outcome: &Outcome) {
    if outcome.verdict == Verdict::Inconclusive {
        tracing::warn!(
            target: TARGET,
            property = plain(&outcome.name, SENTENCE_CHARS),
            gaps = abridged(outcome.gaps.iter().map(sentence), LISTED).join("; "),
            "{} is inconclusive",
            quoted(&outcome.name),
        );
    }
}
