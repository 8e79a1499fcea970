//! The ends of every flavor of monitored channel, behind one interface.

use slicing_runtime::channel;
use slicing_runtime::tokio::sync::{mpsc, oneshot};

use crate::oracle::Answer;
use crate::program::Flavor;

pub enum Sender {
    Crossbeam(channel::Sender<usize>),
    Bounded(mpsc::Sender<usize>),
    Unbounded(mpsc::UnboundedSender<usize>),
    Oneshot(Option<oneshot::Sender<usize>>),
}

pub enum Receiver {
    Crossbeam(channel::Receiver<usize>),
    Bounded(mpsc::Receiver<usize>),
    Unbounded(mpsc::UnboundedReceiver<usize>),
    Oneshot(oneshot::Receiver<usize>),
}

pub fn open(flavor: Flavor) -> (Sender, Receiver) {
    match flavor {
        Flavor::Crossbeam(capacity) => {
            let (sender, receiver) = capacity.map_or_else(channel::unbounded, channel::bounded);
            (Sender::Crossbeam(sender), Receiver::Crossbeam(receiver))
        }
        Flavor::Tokio(Some(capacity)) => {
            let (sender, receiver) = mpsc::channel(capacity);
            (Sender::Bounded(sender), Receiver::Bounded(receiver))
        }
        Flavor::Tokio(None) => {
            let (sender, receiver) = mpsc::unbounded_channel();
            (Sender::Unbounded(sender), Receiver::Unbounded(receiver))
        }
        Flavor::Oneshot => {
            let (sender, receiver) = oneshot::channel();
            (Sender::Oneshot(Some(sender)), Receiver::Oneshot(receiver))
        }
    }
}

fn sent<E>(result: Result<(), E>, is_full: impl FnOnce(E) -> bool) -> Answer {
    result.map_or_else(|error| failure(is_full(error)), |()| Answer::Done)
}

fn received<E>(result: Result<usize, E>, is_empty: impl FnOnce(E) -> bool) -> Answer {
    result.map_or_else(|error| failure(is_empty(error)), Answer::Message)
}

fn failure(would_block: bool) -> Answer {
    match would_block {
        true => Answer::WouldBlock,
        false => Answer::Disconnected,
    }
}

impl Sender {
    pub fn try_clone(&self) -> Option<Self> {
        match self {
            Self::Crossbeam(sender) => Some(Self::Crossbeam(sender.clone())),
            Self::Bounded(sender) => Some(Self::Bounded(sender.clone())),
            Self::Unbounded(sender) => Some(Self::Unbounded(sender.clone())),
            Self::Oneshot(_) => None,
        }
    }

    pub async fn send(&mut self, message: usize, waits: bool) -> Answer {
        match self {
            Self::Crossbeam(sender) if waits => sent(sender.send(message), |_| false),
            Self::Crossbeam(sender) => sent(sender.try_send(message), |error| error.is_full()),
            Self::Bounded(sender) if waits => sent(sender.send(message).await, |_| false),
            Self::Bounded(sender) => sent(sender.try_send(message), |error| {
                matches!(error, mpsc::error::TrySendError::Full(_))
            }),
            Self::Unbounded(sender) => sent(sender.send(message), |_| false),
            Self::Oneshot(sender) => sent(sender.take().unwrap().send(message), |_| false),
        }
    }
}

impl Receiver {
    pub fn try_clone(&self) -> Option<Self> {
        match self {
            Self::Crossbeam(receiver) => Some(Self::Crossbeam(receiver.clone())),
            _ => None,
        }
    }

    pub async fn receive(&mut self, waits: bool) -> Answer {
        match self {
            Self::Crossbeam(receiver) => receive_crossbeam(receiver, waits),
            Self::Bounded(receiver) => receive_bounded(receiver, waits).await,
            Self::Unbounded(receiver) if waits => {
                received(receiver.recv().await.ok_or(()), |_| false)
            }
            Self::Unbounded(receiver) => received(receiver.try_recv(), is_empty),
            Self::Oneshot(receiver) if waits => received(receiver.await, |_| false),
            Self::Oneshot(receiver) => received(receiver.try_recv(), |error| {
                error == oneshot::error::TryRecvError::Empty
            }),
        }
    }
}

pub fn receive_crossbeam(receiver: &channel::Receiver<usize>, waits: bool) -> Answer {
    match waits {
        true => received(receiver.recv(), |_| false),
        false => received(receiver.try_recv(), |error| error.is_empty()),
    }
}

pub async fn receive_bounded(receiver: &mut mpsc::Receiver<usize>, waits: bool) -> Answer {
    match waits {
        true => received(receiver.recv().await.ok_or(()), |_| false),
        false => received(receiver.try_recv(), is_empty),
    }
}

fn is_empty(error: mpsc::error::TryRecvError) -> bool {
    error == mpsc::error::TryRecvError::Empty
}
