//! A property's violations as a stream.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use ::tokio::sync::mpsc::{self, error::TrySendError};
use futures_core::Stream;

use crate::{Property, Violation};

/// Violations that may wait in one stream.
const CAPACITY: usize = 1024;

/// A [`Stream`] of one property's violations. Made by [`Property::violations`].
#[derive(Debug)]
pub struct Violations {
    queue: mpsc::Receiver<Violation>,
    missed: Arc<AtomicU64>,
}

impl Property {
    /// The violations, those already found included. The stream ends when the monitor finishes or
    /// the property is removed.
    pub fn violations(&self) -> Violations {
        let (sender, queue) = mpsc::channel(CAPACITY);
        let missed = Arc::<AtomicU64>::default();
        let overflow = Arc::clone(&missed);
        self.listen(Box::new(move |violation| {
            if let Err(TrySendError::Full(_)) = sender.try_send(violation.clone()) {
                overflow.fetch_add(1, Ordering::Relaxed);
            }
            !sender.is_closed()
        }));
        Violations { queue, missed }
    }
}

impl Violations {
    /// The next violation, or `None` at the end. It is cancel-safe.
    pub async fn recv(&mut self) -> Option<Violation> {
        self.queue.recv().await
    }

    /// How many violations were left out because 1,024 were waiting. The report counts them all.
    pub fn missed(&self) -> u64 {
        self.missed.load(Ordering::Relaxed)
    }
}

impl Stream for Violations {
    type Item = Violation;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Violation>> {
        self.queue.poll_recv(cx)
    }
}
