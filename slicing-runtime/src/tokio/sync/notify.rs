//! A signal that carries no value.

use std::panic::Location;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use ::tokio::sync as plain;

use crate::model::Caller;
use crate::sync::Edge;
use crate::tokio::waiting::settle_if_pending;

/// A [`tokio::sync::Notify`](plain::Notify) whose wake-up comes after every notification so far.
#[derive(Debug, Default)]
pub struct Notify {
    notifications: Edge,
    /// An owned future needs it in an `Arc`, which a `const fn` cannot make.
    inner: OnceLock<Arc<plain::Notify>>,
}

impl Notify {
    /// With no notification stored.
    pub fn new() -> Self {
        Self::const_new()
    }

    /// The same, for a `static`.
    pub const fn const_new() -> Self {
        Self {
            notifications: Edge::new(),
            inner: OnceLock::new(),
        }
    }

    /// Waits for a notification.
    #[track_caller]
    pub fn notified(&self) -> Notified<'_> {
        Notified {
            notify: self,
            caller: Location::caller(),
            inner: self.inner().notified(),
        }
    }

    /// The same, and borrows nothing.
    #[track_caller]
    pub fn notified_owned(self: Arc<Self>) -> OwnedNotified {
        OwnedNotified {
            inner: Arc::clone(self.inner()).notified_owned(),
            caller: Location::caller(),
            notify: self,
        }
    }

    /// Wakes the first waiter, or else the next to come.
    pub fn notify_one(&self) {
        self.notifications.release();
        self.inner().notify_one();
    }

    /// Wakes the last waiter, or else the next to come.
    pub fn notify_last(&self) {
        self.notifications.release();
        self.inner().notify_last();
    }

    /// Wakes all who wait now.
    pub fn notify_waiters(&self) {
        self.notifications.release();
        self.inner().notify_waiters();
    }

    fn inner(&self) -> &Arc<plain::Notify> {
        self.inner.get_or_init(Arc::default)
    }
}

macro_rules! notified {
    ($future:ident $(<$life:lifetime>)? of $method:ident has $notify:ty) => {
        pin_project_lite::pin_project! {
            #[doc = concat!("The future of [`Notify::", stringify!($method), "`].")]
            #[derive(Debug)]
            #[must_use = "futures do nothing unless polled"]
            pub struct $future$(<$life>)? {
                notify: $notify,
                caller: Caller,
                #[pin]
                inner: plain::futures::$future$(<$life>)?,
            }
        }

        impl$(<$life>)? $future$(<$life>)? {
            /// Joins the waiters before the first poll. Returns whether a notification has come.
            #[track_caller]
            pub fn enable(self: Pin<&mut Self>) -> bool {
                let this = self.project();
                this.notify.notifications.acquire_if(this.inner.enable())
            }
        }

        impl$(<$life>)? Future for $future$(<$life>)? {
            type Output = ();

            fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
                let this = self.project();
                let notified = settle_if_pending(this.inner.poll(cx));
                notified.map(|()| this.notify.notifications.acquire_at(this.caller))
            }
        }
    };
}

notified!(Notified<'a> of notified has &'a Notify);
notified!(OwnedNotified of notified_owned has Arc<Notify>);
