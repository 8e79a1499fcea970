//! A token whose cancel comes before whoever finds it cancelled.

use std::fmt;
use std::future::poll_fn;
use std::hash::{Hash, Hasher};
use std::panic::Location;
use std::pin::{Pin, pin};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use ::tokio_util::sync as plain;

use crate::model::Caller;
use crate::sync::Edge;
use crate::tokio::waiting::settle_if_pending;

/// The cancels that can reach one token.
#[derive(Default)]
struct Cancels {
    own: Arc<Edge>,
    /// Those of each ancestor, with whether that still has a handle.
    inherited: Vec<(Weak<Cancels>, Arc<Edge>)>,
}

impl Cancels {
    fn follow(&self, caller: Caller) {
        let inherited = self.inherited.iter().map(|(_, cancels)| cancels);
        (inherited.chain([&self.own])).for_each(|cancels| cancels.acquire_at(caller));
    }
}

/// A [`tokio_util::sync::CancellationToken`](plain::CancellationToken) that the monitor sees.
#[derive(Clone, Default)]
pub struct CancellationToken {
    cancels: Arc<Cancels>,
    inner: plain::CancellationToken,
}

impl CancellationToken {
    /// One that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// A token that is cancelled along with this one, but does not cancel it.
    pub fn child_token(&self) -> Self {
        let inner = self.inner.child_token();
        // An ancestor with no handle cancels no more. Kept, it would make a long line grow for ever.
        let ancestors = self.cancels.inherited.iter();
        let mut inherited: Vec<_> = (ancestors.filter(|(node, _)| node.strong_count() > 0))
            .cloned()
            .collect();
        if inner.is_cancelled() {
            inherited.clone_from(&self.cancels.inherited);
        }
        inherited.push((Arc::downgrade(&self.cancels), Arc::clone(&self.cancels.own)));
        let own = Arc::default();
        let cancels = Arc::new(Cancels { own, inherited });
        Self { cancels, inner }
    }

    /// Cancels this token and its descendants.
    pub fn cancel(&self) {
        // Nobody learns anything from a second cancel.
        if !self.inner.is_cancelled() {
            self.cancels.own.release();
        }
        self.inner.cancel();
    }

    /// Whether it is cancelled. If so, what follows comes after that.
    #[track_caller]
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled_at(Location::caller())
    }

    /// Waits until it is cancelled.
    #[track_caller]
    pub fn cancelled(&self) -> WaitForCancellationFuture<'_> {
        self.cancelled_at(Location::caller())
    }

    /// The same, and borrows nothing.
    #[track_caller]
    pub fn cancelled_owned(self) -> WaitForCancellationFutureOwned {
        WaitForCancellationFutureOwned {
            cancels: self.cancels,
            caller: Location::caller(),
            inner: self.inner.cancelled_owned(),
        }
    }

    /// A guard that cancels the token when it is dropped.
    pub fn drop_guard(self) -> DropGuard {
        DropGuard {
            token: self,
            is_armed: true,
        }
    }

    /// The same, and only borrows the token.
    pub fn drop_guard_ref(&self) -> DropGuardRef<'_> {
        DropGuardRef {
            token: self,
            is_armed: true,
        }
    }

    /// Awaits `future`, or gives `None` if the token is cancelled first.
    #[track_caller]
    pub fn run_until_cancelled<F: Future>(
        &self,
        future: F,
    ) -> impl Future<Output = Option<F::Output>> {
        self.race(future, Location::caller())
    }

    /// The same, and borrows nothing.
    #[track_caller]
    pub fn run_until_cancelled_owned<F: Future>(
        self,
        future: F,
    ) -> impl Future<Output = Option<F::Output>> {
        let caller = Location::caller();
        async move { self.race(future, caller).await }
    }

    async fn race<F: Future>(&self, future: F, caller: Caller) -> Option<F::Output> {
        if self.is_cancelled_at(caller) {
            return None;
        }
        let (mut future, mut cancelled) = (pin!(future), pin!(self.cancelled_at(caller)));
        poll_fn(|cx| match future.as_mut().poll(cx) {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending => cancelled.as_mut().poll(cx).map(|()| None),
        })
        .await
    }

    fn is_cancelled_at(&self, caller: Caller) -> bool {
        let is_cancelled = self.inner.is_cancelled();
        if is_cancelled {
            self.cancels.follow(caller);
        }
        is_cancelled
    }

    fn cancelled_at(&self, caller: Caller) -> WaitForCancellationFuture<'_> {
        WaitForCancellationFuture {
            cancels: &self.cancels,
            caller,
            inner: self.inner.cancelled(),
        }
    }
}

impl fmt::Debug for CancellationToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl PartialEq for CancellationToken {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cancels, &other.cancels)
    }
}

impl Eq for CancellationToken {}

impl Hash for CancellationToken {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.cancels).hash(state);
    }
}

macro_rules! wait_for_cancellation {
    ($future:ident $(<$life:lifetime>)? of $method:ident has $cancels:ty) => {
        pin_project_lite::pin_project! {
            #[doc = concat!("The future of [`CancellationToken::", stringify!($method), "`].")]
            #[must_use = "futures do nothing unless polled"]
            pub struct $future$(<$life>)? {
                cancels: $cancels,
                caller: Caller,
                #[pin]
                inner: plain::$future$(<$life>)?,
            }
        }

        impl$(<$life>)? Future for $future$(<$life>)? {
            type Output = ();

            fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
                let this = self.project();
                ready!(settle_if_pending(this.inner.poll(cx)));
                this.cancels.follow(this.caller);
                Poll::Ready(())
            }
        }

        impl$(<$life>)? fmt::Debug for $future$(<$life>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.inner.fmt(f)
            }
        }
    };
}

wait_for_cancellation!(WaitForCancellationFuture<'a> of cancelled has &'a Cancels);
wait_for_cancellation!(WaitForCancellationFutureOwned of cancelled_owned has Arc<Cancels>);

macro_rules! drop_guard {
    ($guard:ident $(<$life:lifetime>)? has $token:ty) => {
        /// Cancels a token when it is dropped.
        #[derive(Debug)]
        pub struct $guard$(<$life>)? {
            token: $token,
            is_armed: bool,
        }

        impl$(<$life>)? $guard$(<$life>)? {
            /// The token.
            pub fn token(&self) -> &CancellationToken {
                &self.token
            }

            /// Hands the token back, and does not cancel it.
            pub fn disarm(mut self) -> $token {
                self.is_armed = false;
                Clone::clone(&self.token)
            }
        }

        impl$(<$life>)? Drop for $guard$(<$life>)? {
            fn drop(&mut self) {
                if self.is_armed {
                    self.token.cancel();
                }
            }
        }
    };
}

drop_guard!(DropGuard has CancellationToken);
drop_guard!(DropGuardRef<'a> has &'a CancellationToken);
