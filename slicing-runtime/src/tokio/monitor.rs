//! A monitor's methods for async code.

use ::tokio::sync::oneshot;

use super::task::JoinHandle;
use crate::record::{Recorder, context};
use crate::{Monitor, Monitored, Report};

impl Monitor {
    /// As [`spawn`](Self::spawn), but runs the future that `body` makes of `actor` as a tokio task.
    /// The process follows the task from thread to thread.
    ///
    /// # Panics
    /// Outside a tokio runtime, as [`tokio::spawn`] does.
    #[track_caller]
    pub fn spawn_task<A, F>(
        &self,
        name: impl AsRef<str>,
        mut actor: A,
        body: impl FnOnce(A) -> F + Send + 'static,
    ) -> JoinHandle<F::Output>
    where
        A: Monitored + Send + 'static,
        F: Future<Output: Send + 'static> + Send + 'static,
    {
        let launched = self.launch(name.as_ref(), &mut actor);
        #[cfg(not(slicing_off))]
        return super::task::spawn_process(launched, async move { body(actor).await });
        #[cfg(slicing_off)]
        ::tokio::spawn(async move {
            let _finish_guard = launched;
            body(actor).await
        })
    }

    /// As [`flush`](Self::flush), but lets other tasks run meanwhile.
    pub async fn flush_async(&self) {
        if cfg!(not(slicing_off)) {
            self.off_the_executor(Self::flush).await;
        }
    }

    /// As [`finish`](Self::finish), but lets other tasks run meanwhile. Once it has been polled,
    /// the monitor finishes even if the future is dropped.
    pub async fn finish_async(&self) -> Report {
        self.stop_awaiting_current();
        self.off_the_executor(Self::finish).await
    }

    /// Not with `spawn_blocking`: a paused clock stands still while that runs, and with it the
    /// tasks that are being waited for.
    async fn off_the_executor<R: Send + 'static>(&self, work: fn(&Self) -> R) -> R {
        context::with_recorder(Recorder::settle);
        let (monitor, (done, result)) = (self.clone(), oneshot::channel());
        let thread = std::thread::Builder::new().name("slicing-wait".to_owned());
        // If there is no thread to be had, the work is done here.
        drop(thread.spawn(move || done.send(work(&monitor)).is_ok()));
        result.await.unwrap_or_else(|_| work(self))
    }
}
