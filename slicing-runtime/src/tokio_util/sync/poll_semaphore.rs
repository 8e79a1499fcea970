//! A semaphore as a `Stream` of permits.

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use ::tokio_util::sync::ReusableBoxFuture;
use futures_core::Stream;

use crate::model::Caller;
use crate::tokio::sync::{OwnedSemaphorePermit, Semaphore, TryAcquireError};

/// As [`tokio_util::sync::PollSemaphore`], for the monitored semaphore.
pub struct PollSemaphore {
    semaphore: Arc<Semaphore>,
    /// A wait for this many permits.
    waiting: Option<(
        u32,
        ReusableBoxFuture<'static, Option<OwnedSemaphorePermit>>,
    )>,
    caller: Caller,
}

impl PollSemaphore {
    /// Wraps `semaphore`.
    #[track_caller]
    pub fn new(semaphore: Arc<Semaphore>) -> Self {
        Self {
            semaphore,
            waiting: None,
            caller: Location::caller(),
        }
    }

    /// Waits for a permit. Gives `None` if the semaphore is closed.
    pub fn poll_acquire(&mut self, cx: &mut Context<'_>) -> Poll<Option<OwnedSemaphorePermit>> {
        self.poll_acquire_many(cx, 1)
    }

    /// The same, for `count` permits.
    pub fn poll_acquire_many(
        &mut self,
        cx: &mut Context<'_>,
        count: u32,
    ) -> Poll<Option<OwnedSemaphorePermit>> {
        self.waiting.take_if(|(awaited, _)| *awaited != count);
        let (_, waiting) = match &mut self.waiting {
            Some(waiting) => waiting,
            none => {
                let semaphore = || Arc::clone(&self.semaphore);
                match OwnedSemaphorePermit::attempt(semaphore(), count, self.caller) {
                    Err(TryAcquireError::NoPermits) => {}
                    settled => return Poll::Ready(settled.ok()),
                }
                let waiting = OwnedSemaphorePermit::wait(semaphore(), count, self.caller);
                none.insert((count, ReusableBoxFuture::new(async { waiting.await.ok() })))
            }
        };
        let permit = ready!(waiting.poll(cx));
        self.waiting = None;
        Poll::Ready(permit)
    }

    /// Closes the semaphore.
    pub fn close(&self) {
        self.semaphore.close();
    }

    /// How many permits are free.
    pub fn available_permits(&self) -> usize {
        self.semaphore.available_permits()
    }

    /// Adds permits.
    pub fn add_permits(&self, count: usize) {
        self.semaphore.add_permits(count);
    }

    /// Another handle to the semaphore.
    pub fn clone_inner(&self) -> Arc<Semaphore> {
        Arc::clone(&self.semaphore)
    }

    /// The semaphore.
    pub fn into_inner(self) -> Arc<Semaphore> {
        self.semaphore
    }
}

impl Stream for PollSemaphore {
    type Item = OwnedSemaphorePermit;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_acquire(cx)
    }
}

impl Clone for PollSemaphore {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.clone_inner())
    }
}

impl AsRef<Semaphore> for PollSemaphore {
    fn as_ref(&self) -> &Semaphore {
        &self.semaphore
    }
}

impl fmt::Debug for PollSemaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PollSemaphore")
            .field(&self.semaphore)
            .finish()
    }
}
