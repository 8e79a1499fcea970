//! What the tests of the three frameworks share.

use std::time::Duration;

use slicing_runtime::{Monitor, Predicate, Verdict};
use tokio::sync::{mpsc, oneshot};

/// A monitor whose one property is that `predicate` never holds.
pub fn never(predicate: impl Into<Predicate>) -> Monitor {
    let monitor = Monitor::new();
    monitor.never("property", predicate);
    monitor
}

#[track_caller]
pub fn assert_verdict(monitor: &Monitor, expected: Verdict) {
    let report = monitor.finish();
    assert_eq!(report.verdict(), expected, "{report}");
}

/// `Violated` for the form of a test that has the bug.
pub fn verdict_if(has_bug: bool) -> Verdict {
    match has_bug {
        true => Verdict::Violated,
        false => Verdict::Holds,
    }
}

/// Declares a property, and returns the future of its first violation's text.
pub fn alarm(monitor: &Monitor, predicate: Predicate) -> impl Future<Output = String> + use<> {
    let (sender, mut violations) = mpsc::unbounded_channel();
    let property = monitor.never("alarm", predicate);
    property.on_violation(move |violation| drop(sender.send(violation.to_string())));
    async move {
        let violation = tokio::time::timeout(Duration::from_secs(60), violations.recv());
        violation.await.expect("no violation came").unwrap()
    }
}

/// One side of a meeting that the monitor does not see, so that it adds no order.
#[derive(Debug)]
pub struct Pause {
    reached: oneshot::Sender<()>,
    resume: oneshot::Receiver<()>,
}

/// The pause, the news that it was reached, and what ends it.
pub fn pause() -> (Pause, oneshot::Receiver<()>, oneshot::Sender<()>) {
    let ((reached, news), (go, resume)) = (oneshot::channel(), oneshot::channel());
    (Pause { reached, resume }, news, go)
}

impl Pause {
    pub async fn wait(self) {
        _ = self.reached.send(());
        _ = self.resume.await;
    }
}
