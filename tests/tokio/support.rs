//! Running workers as tasks, on both schedulers.

use std::pin::Pin;
use std::sync::Arc;

use slicing_runtime::{Monitor, Verdict};
use tokio::runtime::Builder;

pub use crate::workers::{Worker, WorkerState, exclusive};

pub type Script = Box<dyn FnOnce(Worker) -> Pin<Box<dyn Future<Output = ()> + Send>> + Send>;

/// What one worker does. The variables in brackets are cloned for it.
macro_rules! script {
    ($([$($shared:ident),*])? |$worker:ident| $body:expr) => {{
        $($(let $shared = $shared.clone();)*)?
        let script: $crate::support::Script = Box::new(move |mut $worker| {
            Box::pin(async move {
                let _ = $body;
            })
        });
        script
    }};
}

/// Runs the scripts as processes that are all there from the start, and finishes the monitor.
pub async fn verdict_of(monitor: Monitor, scripts: impl IntoIterator<Item = Script>) -> Verdict {
    let mut workers = Vec::new();
    for script in scripts {
        let (name, mut worker) = (format!("w{}", workers.len()), Worker::default());
        monitor.attach(&name, &mut worker).unwrap();
        workers.push((name, worker, script));
    }
    // Unseen by the monitor. Without it, a late spawn could come after all that an early task did.
    let start = Arc::new(tokio::sync::Barrier::new(workers.len()));
    let spawn = |(name, worker, script): (_, _, Script)| {
        let start = Arc::clone(&start);
        monitor.spawn_task(name, worker, async move |worker| {
            start.wait().await;
            script(worker).await;
        })
    };
    let tasks: Vec<_> = workers.into_iter().map(spawn).collect();
    // A join before the finish would order every plain task after the joined one.
    let report = monitor.finish_async().await;
    for task in tasks {
        task.await.unwrap();
    }
    report.verdict()
}

/// Whether the scripts keep their workers from being busy together.
pub async fn verdict(scripts: impl IntoIterator<Item = Script>) -> Verdict {
    verdict_of(exclusive(), scripts).await
}

pub fn on_both_schedulers(test: impl AsyncFn()) {
    for mut builder in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        let runtime = builder.worker_threads(3).enable_time().build().unwrap();
        for _ in 0..3 {
            runtime.block_on(test());
        }
    }
}

/// Makes each async function a test on both schedulers.
macro_rules! tests {
    ($(async fn $name:ident() $body:block)*) => {$(
        #[test]
        fn $name() {
            $crate::support::on_both_schedulers(async || $body);
        }
    )*};
}

/// Makes two tests of each program. Where `tokio` is ours it holds. Where it is the plain crate the
/// monitor cannot see the ordering, and raises the alarm.
macro_rules! twins {
    ($(async fn $name:ident() -> Verdict $body:block)*) => {$(
        mod $name {
            use super::*;

            $crate::support::tests! {
                async fn holds() {
                    #[allow(unused_imports)]
                    use slicing_runtime::tokio;
                    #[allow(unused_imports)]
                    #[cfg(feature = "tokio-util")]
                    use slicing_runtime::{tokio_stream, tokio_util};
                    assert_eq!($body, Verdict::Holds);
                }

                async fn is_violated_if_unseen() {
                    assert_eq!($body, Verdict::Violated);
                }
            }
        }
    )*};
}

pub(crate) use {script, tests, twins};
