//! A signal that carries no value.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use ::tokio::sync as plain;

use crate::model::Caller;
use crate::sync::Edge;
use crate::tokio::waiting::settle_if_pending;

/// A [`tokio::sync::Notify`](plain::Notify) whose wake-up comes after every notification so far.
#[derive(Debug, Default)]
pub struct Notify {
    notifications: Edge,
    inner: plain::Notify,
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
            inner: plain::Notify::const_new(),
        }
    }

    /// Waits for a notification.
    #[track_caller]
    pub fn notified(&self) -> Notified<'_> {
        Notified {
            notifications: &self.notifications,
            caller: Location::caller(),
            inner: self.inner.notified(),
        }
    }

    /// Wakes the first waiter, or else the next to come.
    pub fn notify_one(&self) {
        self.notifications.release();
        self.inner.notify_one();
    }

    /// Wakes the last waiter, or else the next to come.
    pub fn notify_last(&self) {
        self.notifications.release();
        self.inner.notify_last();
    }

    /// Wakes all who wait now.
    pub fn notify_waiters(&self) {
        self.notifications.release();
        self.inner.notify_waiters();
    }
}

pin_project_lite::pin_project! {
    /// The future of [`Notify::notified`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless polled"]
    pub struct Notified<'a> {
        notifications: &'a Edge,
        caller: Caller,
        #[pin]
        inner: plain::futures::Notified<'a>,
    }
}

impl Notified<'_> {
    /// Joins the waiters before the first poll. Returns whether a notification has come.
    pub fn enable(self: Pin<&mut Self>) -> bool {
        let this = self.project();
        let is_notified = this.inner.enable();
        if is_notified {
            this.notifications.acquire_at(this.caller);
        }
        is_notified
    }
}

impl Future for Notified<'_> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        settle_if_pending(this.inner.poll(cx)).map(|()| this.notifications.acquire_at(this.caller))
    }
}
