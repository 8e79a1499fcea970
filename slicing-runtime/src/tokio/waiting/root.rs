//! Polling a whole task, and inspecting it.

use std::pin::Pin;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Waker};

use super::phase::{
    Inspecting, OuterInspecting, OuterPhase, PHASE, Phase, is_inspection_wanted, with_inspecting,
};
use super::sleep::{CountedWaker, Sleep};
use crate::checks::{self, Resource, Wait};
use crate::model::Caller;
use crate::record::{Handle, Scope, context};

/// The root of one task, or of one handler of an actor.
#[derive(Default)]
pub(crate) struct Root {
    sleep: OnceLock<Arc<Sleep>>,
}

impl Root {
    /// Polls the whole task. `is_in_table` starts as `false`, and says whether the last poll left a
    /// wait in the check's table. The caller keeps it, so that most polls need not touch the root.
    #[inline(always)]
    pub fn poll<F: Future>(
        &self,
        is_in_table: &mut bool,
        task: Pin<&mut F>,
        cx: &mut Context<'_>,
    ) -> Poll<F::Output> {
        match *is_in_table || checks::any_is_on() {
            true => self.poll_checked(is_in_table, task, cx),
            false => task.poll(cx),
        }
    }

    #[inline(never)]
    fn poll_checked<F: Future>(
        &self,
        is_in_table: &mut bool,
        mut task: Pin<&mut F>,
        cx: &mut Context<'_>,
    ) -> Poll<F::Output> {
        *is_in_table = *is_in_table && self.keeps_waiting(cx.waker());
        if *is_in_table {
            return Poll::Pending;
        }
        let _outer = OuterPhase(PHASE.replace(Phase::Polling));
        let mut result = task.as_mut().poll(cx);
        if result.is_pending() && is_inspection_wanted() {
            (result, *is_in_table) = self.inspect(task, cx.waker());
        }
        result
    }

    /// Ends the wait, unless the deadlock check has woken the task to have it recorded.
    #[cold]
    fn keeps_waiting(&self, executor: &Waker) -> bool {
        let mut sleep = self.sleep().0.lock();
        if let Some((process, mut wait)) = sleep.wait.take() {
            if wait.take_wake() {
                let scope = Scope::enter(Some(&process));
                if context::is_current(&process) {
                    wait.poll(Some(executor));
                }
                drop(scope);
                sleep.wait = Some((process, wait));
                let _earlier = sleep.executor.replace(executor.clone());
                drop(sleep);
                return true;
            }
            sleep.was_reported = wait.is_reported();
        }
        false
    }

    /// Also says whether the task may now have a wait in the table.
    #[cold]
    fn inspect<F: Future>(&self, task: Pin<&mut F>, executor: &Waker) -> (Poll<F::Output>, bool) {
        let sleep = self.sleep();
        let _earlier_executor = {
            let mut state = sleep.0.lock();
            state.is_woken = false;
            state.executor.replace(executor.clone())
        };
        let counted = Arc::new(CountedWaker(Arc::clone(sleep)));
        let inspecting = Inspecting {
            sleep: Arc::clone(sleep),
            counted: Arc::as_ptr(&counted).addr(),
            waits: Vec::new(),
        };
        let _outer = OuterInspecting(with_inspecting(|current| current.replace(inspecting)));
        PHASE.set(Phase::Inspecting);
        let result = task.poll(&mut Context::from_waker(&Arc::clone(&counted).into()));
        let is_wakeable = Arc::strong_count(&counted) > 1;
        // A clone that has been woken and dropped since is then seen in `is_woken`.
        fence(Ordering::Acquire);
        let waits = with_inspecting(|current| Some(current.take()?.waits)).unwrap_or_default();
        if let (Poll::Pending, false, Ok([(process, Some(resource), caller)])) =
            (&result, is_wakeable, <[_; 1]>::try_from(waits))
        {
            self.begin_wait(process, resource, caller, executor);
            return (result, true);
        }
        (result, false)
    }

    fn begin_wait(&self, process: Arc<Handle>, resource: Resource, at: Caller, executor: &Waker) {
        let _scope = Scope::enter(Some(&process));
        let mut sleep = self.sleep().0.lock();
        if !sleep.is_woken && !sleep.is_cancelled && context::is_current(&process) {
            let mut wait = Wait::resume(resource, at, std::mem::take(&mut sleep.was_reported));
            wait.poll(Some(executor));
            sleep.wait = Some((process, wait));
        }
    }

    /// Notes that the task is being cancelled, and so waits for nothing.
    pub fn cancel(&self) {
        let mut sleep = self.sleep().0.lock();
        sleep.is_cancelled = true;
        sleep.wait = None;
    }

    /// Lets go of a task that has ended.
    #[inline]
    pub fn close(&self) {
        if let Some(sleep) = self.sleep.get() {
            self.cancel();
            let executor = sleep.0.lock().executor.take();
            drop(executor);
        }
    }

    fn sleep(&self) -> &Arc<Sleep> {
        self.sleep.get_or_init(Arc::default)
    }
}

impl Drop for Root {
    #[inline]
    fn drop(&mut self) {
        self.close();
    }
}
