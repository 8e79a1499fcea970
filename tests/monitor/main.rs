//! The monitor through its public API, on real slicer threads.

mod api;
mod callback;
mod clocks;
mod misuse;
mod processes;
mod properties;
mod ring;
mod slice;
mod slips;
mod stale;
mod state_cost;

use std::time::Duration;

use slicing_runtime::{Gap, Monitor, Outcome, Process, Report, Verdict};

/// How long a test waits for something that must come, before it fails.
const PATIENCE: Duration = Duration::from_secs(60);

fn is_set(flag: &bool) -> bool {
    *flag
}

/// The processes `a` and `b`, with their flags down.
fn pair(monitor: &Monitor) -> [Process<bool>; 2] {
    ["a", "b"].map(|name| monitor.process(name, false).unwrap())
}

fn pulse(process: &mut Process<bool>) {
    process.update(true);
    process.update(false);
}

#[track_caller]
fn outcome<'a>(report: &'a Report, property: &str, verdict: Verdict) -> &'a Outcome {
    let outcome = report.outcome(property).expect("a declared property");
    assert_eq!(outcome.verdict(), verdict, "{report}");
    outcome
}

/// The cuts of a violated property, as text.
#[track_caller]
fn violations(report: &Report, property: &str) -> Vec<String> {
    let violations = outcome(report, property, Verdict::Violated).violations();
    violations.iter().map(|v| v.cut().to_string()).collect()
}

/// The one cause of an inconclusive property.
#[track_caller]
fn gap(report: &Report, property: &str) -> Gap {
    match outcome(report, property, Verdict::Inconclusive).gaps() {
        [gap] => gap.clone(),
        gaps => panic!("not one gap: {gaps:?}"),
    }
}
