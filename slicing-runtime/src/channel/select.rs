//! Waiting for one of several operations.

use std::fmt;
use std::panic::Location;
use std::time::{Duration, Instant};

use crossbeam_channel as plain;
use plain::{
    ReadyTimeoutError, RecvError, SelectTimeoutError, SendError, TryReadyError, TrySelectError,
};

use super::receiver::Receiver;
use super::sender::Sender;
use crate::checks::Wait;

/// A list of sends and receives, of which one is carried out. Use it where the list is not fixed,
/// and [`select!`](super::select!) where it is.
#[derive(Clone, Default)]
pub struct Select<'a>(plain::Select<'a>);

impl<'a> Select<'a> {
    /// An empty list, which chooses at random among the operations that are ready.
    pub fn new() -> Self {
        Self(plain::Select::new())
    }

    /// An empty list, which chooses the first operation that is ready.
    pub fn new_biased() -> Self {
        Self(plain::Select::new_biased())
    }

    /// Adds a send, and returns its index.
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        sender.register(&mut self.0)
    }

    /// Adds a receive, and returns its index.
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        receiver.register(&mut self.0)
    }

    /// Removes an operation. The others keep their indices.
    ///
    /// # Panics
    /// If the list has no such operation.
    pub fn remove(&mut self, index: usize) {
        self.0.remove(index);
    }

    /// Chooses an operation without waiting.
    ///
    /// # Errors
    /// If none is ready.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        self.0.try_select().map(SelectedOperation)
    }

    /// Waits until an operation is ready, and chooses it.
    ///
    /// # Panics
    /// If the list is empty.
    pub fn select(&mut self) -> SelectedOperation<'a> {
        SelectedOperation(self.about_to_wait().select())
    }

    /// Waits at most `timeout` to choose an operation.
    ///
    /// # Errors
    /// If the time runs out.
    pub fn select_timeout(
        &mut self,
        timeout: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        let selected = self.about_to_wait().select_timeout(timeout);
        selected.map(SelectedOperation)
    }

    /// Waits until `deadline` to choose an operation.
    ///
    /// # Errors
    /// If the time runs out.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        let selected = self.about_to_wait().select_deadline(deadline);
        selected.map(SelectedOperation)
    }

    /// The index of an operation that is ready now. It may no longer be when it is tried.
    ///
    /// # Errors
    /// If none is ready.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        self.0.try_ready()
    }

    /// Waits until an operation is ready, and returns its index.
    ///
    /// # Panics
    /// If the list is empty.
    pub fn ready(&mut self) -> usize {
        self.about_to_wait().ready()
    }

    /// Waits at most `timeout` for an operation to be ready.
    ///
    /// # Errors
    /// If the time runs out.
    pub fn ready_timeout(&mut self, timeout: Duration) -> Result<usize, ReadyTimeoutError> {
        self.about_to_wait().ready_timeout(timeout)
    }

    /// Waits until `deadline` for an operation to be ready.
    ///
    /// # Errors
    /// If the time runs out.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.about_to_wait().ready_deadline(deadline)
    }

    fn about_to_wait(&mut self) -> &mut plain::Select<'a> {
        drop(Wait::for_input());
        &mut self.0
    }
}

impl fmt::Debug for Select<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The operation that a [`Select`] chose. Dropping it without completing it panics.
#[must_use]
pub struct SelectedOperation<'a>(plain::SelectedOperation<'a>);

impl SelectedOperation<'_> {
    /// The index that the operation was given when it was added.
    pub fn index(&self) -> usize {
        self.0.index()
    }

    /// Completes a send.
    ///
    /// # Errors
    /// Hands the message back if every receiver is gone.
    ///
    /// # Panics
    /// If `sender` is not the one that was chosen.
    #[track_caller]
    pub fn send<T>(self, sender: &Sender<T>, message: T) -> Result<(), SendError<T>> {
        sender.complete(self.0, message, Location::caller())
    }

    /// Completes a receive.
    ///
    /// # Errors
    /// If the channel is empty and every sender is gone.
    ///
    /// # Panics
    /// If `receiver` is not the one that was chosen.
    #[track_caller]
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        receiver.complete(self.0, Location::caller())
    }
}

impl fmt::Debug for SelectedOperation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
