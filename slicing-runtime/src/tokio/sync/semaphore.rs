//! A semaphore whose every permit comes after the release that freed it.

use std::fmt;
use std::ops::Deref;
use std::panic::Location;
use std::sync::Arc;

use ::tokio::sync::{self as plain, AcquireError, TryAcquireError};

use crate::model::Caller;
use crate::sync::{Capacity, Edge, Holder, KEPT_RELEASES};
use crate::tokio::waiting::{block_on, unjudged};

/// A [`tokio::sync::Semaphore`](plain::Semaphore) that the monitor sees. A permit comes after the
/// release that freed it, so the holders of different permits stay concurrent.
pub struct Semaphore {
    capacity: Capacity,
    closing: Edge,
    inner: plain::Semaphore,
}

impl Semaphore {
    /// The most permits that a semaphore can have.
    pub const MAX_PERMITS: usize = plain::Semaphore::MAX_PERMITS;

    /// A semaphore with this many permits, at most [`MAX_PERMITS`](Self::MAX_PERMITS).
    #[track_caller]
    pub fn new(permits: usize) -> Self {
        Self::const_new(permits)
    }

    /// The same, for a `static`.
    pub const fn const_new(permits: usize) -> Self {
        Self {
            capacity: Capacity::new(permits, KEPT_RELEASES),
            closing: Edge::new(),
            inner: plain::Semaphore::const_new(permits),
        }
    }

    figures! {
        /// How many permits are free.
        available_permits -> usize;
    }

    /// Adds permits.
    pub fn add_permits(&self, count: usize) {
        self.free(&Holder::current(), count);
    }

    /// Removes up to `count` free permits, and returns how many.
    pub fn forget_permits(&self, count: usize) -> usize {
        let forgotten = self.inner.forget_permits(count);
        self.capacity.forget(forgotten);
        forgotten
    }

    /// Refuses all who wait, and all who come.
    pub fn close(&self) {
        self.closing.release();
        self.inner.close();
    }

    /// Whether the semaphore has been closed.
    #[track_caller]
    pub fn is_closed(&self) -> bool {
        self.closing.acquire_if(self.inner.is_closed())
    }

    fn free(&self, holder: &Holder, count: usize) {
        self.capacity.put_back(holder, count);
        self.inner.add_permits(count);
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// Permits of the semaphore that `S` points to.
struct Held<S: Deref<Target = Semaphore>> {
    semaphore: S,
    count: usize,
    holder: Holder,
}

impl<S: Deref<Target = Semaphore>> Held<S> {
    async fn wait(semaphore: S, count: u32, caller: Caller) -> Result<Self, AcquireError> {
        let permits = unjudged(semaphore.inner.acquire_many(count)).await;
        (permits.inspect_err(|_| semaphore.closing.acquire_at(caller))?).forget();
        Ok(Self::new(semaphore, count, caller))
    }

    fn attempt(semaphore: S, count: u32, caller: Caller) -> Result<Self, TryAcquireError> {
        let permits = semaphore.inner.try_acquire_many(count);
        if let Err(TryAcquireError::Closed) = permits {
            semaphore.closing.acquire_at(caller);
        }
        permits?.forget();
        Ok(Self::new(semaphore, count, caller))
    }

    fn new(semaphore: S, count: u32, caller: Caller) -> Self {
        let count = count as usize;
        semaphore.capacity.take(count, caller);
        Self {
            semaphore,
            count,
            holder: Holder::current(),
        }
    }
}

impl<S: Deref<Target = Semaphore>> Drop for Held<S> {
    fn drop(&mut self) {
        self.semaphore.free(&self.holder, self.count);
    }
}

/// Permits of a [`Semaphore`], which go back when this is dropped.
#[must_use]
pub struct SemaphorePermit<'a>(Held<&'a Semaphore>);

/// Permits of a [`Semaphore`] that is in an `Arc`, which go back when this is dropped.
#[must_use]
pub struct OwnedSemaphorePermit(Held<Arc<Semaphore>>);

#[cfg(feature = "tokio-util")]
impl OwnedSemaphorePermit {
    pub(crate) async fn wait(
        of: Arc<Semaphore>,
        count: u32,
        at: Caller,
    ) -> Result<Self, AcquireError> {
        Held::wait(of, count, at).await.map(Self)
    }

    pub(crate) fn attempt(
        of: Arc<Semaphore>,
        count: u32,
        at: Caller,
    ) -> Result<Self, TryAcquireError> {
        Held::attempt(of, count, at).map(Self)
    }
}

/// One kind of permit, and the ways to take one or many of it.
macro_rules! permit {
    (
        $permit:ident $(<$life:lifetime>)? from $this:ty, of $semaphore:ty:
        $wait:ident, $try:ident, $block:ident; $wait_many:ident, $try_many:ident, $block_many:ident
    ) => {
        impl Semaphore {
            /// Waits for a permit. It fails if the semaphore is closed.
            #[track_caller]
            pub fn $wait(self: $this) -> impl Future<Output = Result<$permit$(<$life>)?, AcquireError>> {
                self.$wait_many(1)
            }

            /// Waits for `count` permits. It fails if the semaphore is closed.
            #[track_caller]
            pub fn $wait_many(
                self: $this,
                count: u32,
            ) -> impl Future<Output = Result<$permit$(<$life>)?, AcquireError>> {
                let held = Held::wait(self, count, Location::caller());
                async { held.await.map($permit) }
            }

            /// Takes a permit. It fails if none is free, or the semaphore is closed.
            #[track_caller]
            pub fn $try(self: $this) -> Result<$permit$(<$life>)?, TryAcquireError> {
                self.$try_many(1)
            }

            /// Takes `count` permits. It fails if fewer are free, or the semaphore is closed.
            #[track_caller]
            pub fn $try_many(self: $this, count: u32) -> Result<$permit$(<$life>)?, TryAcquireError> {
                Held::attempt(self, count, Location::caller()).map($permit)
            }

            /// Blocks the thread for a permit. It panics in async code.
            #[track_caller]
            pub fn $block(self: $this) -> Result<$permit$(<$life>)?, AcquireError> {
                self.$block_many(1)
            }

            /// Blocks the thread for `count` permits. It panics in async code.
            #[track_caller]
            pub fn $block_many(self: $this, count: u32) -> Result<$permit$(<$life>)?, AcquireError> {
                block_on(self.$wait_many(count))
            }
        }

        impl $permit$(<$life>)? {
            /// Keeps the permits from going back.
            pub fn forget(mut self) {
                self.0.count = 0;
            }

            /// Adds the permits of `other`.
            ///
            /// # Panics
            /// If they are another semaphore's.
            #[track_caller]
            pub fn merge(&mut self, mut other: Self) {
                let is_same = std::ptr::eq::<Semaphore>(&*self.0.semaphore, &*other.0.semaphore);
                assert!(is_same, "the permits belong to different semaphores");
                self.0.count += std::mem::take(&mut other.0.count);
            }

            /// Splits off `count` permits, if there are as many.
            pub fn split(&mut self, count: usize) -> Option<Self> {
                self.0.count = self.0.count.checked_sub(count)?;
                let (semaphore, holder) = (Clone::clone(&self.0.semaphore), self.0.holder.clone());
                Some(Self(Held { semaphore, count, holder }))
            }

            /// The semaphore.
            pub fn semaphore(&self) -> &$semaphore {
                &self.0.semaphore
            }

            /// How many permits this holds.
            pub fn num_permits(&self) -> usize {
                self.0.count
            }
        }

        impl fmt::Debug for $permit$(<$life>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($permit)).field(&self.0.count).finish()
            }
        }
    };
}

permit! {
    SemaphorePermit<'_> from &Self, of Semaphore:
    acquire, try_acquire, blocking_acquire;
    acquire_many, try_acquire_many, blocking_acquire_many
}

permit! {
    OwnedSemaphorePermit from Arc<Self>, of Arc<Semaphore>:
    acquire_owned, try_acquire_owned, blocking_acquire_owned;
    acquire_many_owned, try_acquire_many_owned, blocking_acquire_many_owned
}
