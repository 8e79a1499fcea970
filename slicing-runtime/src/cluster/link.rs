//! What a node's monitor and its network thread share.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::JoinHandle;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::packet::{MAX_BACKLOG_BYTES, MAX_RECORD_BYTES, Record};
use super::stamper::Stamper;
use crate::model::{Clock, Gap};
use crate::monitor::Peers;
use crate::record::{Notice, Recorder, Run, context};
use crate::slicer::{Finding, Frame};

/// What a node has sent to the others. Made by [`Node::sent`](super::Node::sent).
#[derive(Clone, Copy, Debug, Default)]
pub struct Sent {
    frames: u64,
    packets: u64,
    bytes: u64,
}

impl Sent {
    /// Tokens, cuts and control frames.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// The broker's messages that carried them, and heartbeats.
    pub fn packets(&self) -> u64 {
        self.packets
    }

    /// The size of those packets.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

/// From the monitor to the network thread.
pub(super) enum Order {
    Finish,
    LastRoundEnded,
    Leave,
    Fail(Gap),
}

/// The records that wait to be sent to one node.
#[derive(Default)]
pub(super) struct Outlet {
    stream: Mutex<VecDeque<u8>>,
    pub has_news: Notify,
}

impl Outlet {
    pub fn take(&self, most: usize) -> Vec<u8> {
        let mut stream = self.stream.lock();
        let length = stream.len().min(most);
        stream.drain(..length).collect()
    }
}

pub(super) struct Link {
    /// By node.
    pub outlets: Vec<Outlet>,
    orders: UnboundedSender<Order>,
    /// Taken by the join.
    pub unread_orders: Mutex<Option<UnboundedReceiver<Order>>>,
    /// Set as soon as the monitor exists.
    monitor: OnceLock<(Weak<Run>, Arc<Stamper>)>,
    pub has_joined: AtomicBool,
    /// A record was dropped, so none after it may be sent.
    is_broken: AtomicBool,
    /// Says whether the run came to its proper end.
    pub thread: Mutex<Option<JoinHandle<bool>>>,
    pub sent: Mutex<Sent>,
}

impl Link {
    pub fn new(nodes: usize) -> Self {
        let (orders, unread_orders) = unbounded_channel();
        Self {
            outlets: (0..nodes).map(|_| Outlet::default()).collect(),
            orders,
            unread_orders: Mutex::new(Some(unread_orders)),
            monitor: OnceLock::new(),
            has_joined: AtomicBool::new(false),
            is_broken: AtomicBool::new(false),
            thread: Mutex::default(),
            sent: Mutex::default(),
        }
    }

    pub fn serve(&self, run: &Arc<Run>, stamper: &Arc<Stamper>) {
        (self.monitor).get_or_init(|| (Arc::downgrade(run), Arc::clone(stamper)));
    }

    pub fn post(&self, node: usize, record: &Record) {
        let mut bytes = Vec::new();
        record.write(&mut bytes);
        self.append(node, bytes);
    }

    pub fn count_packet(&self, bytes: usize) {
        let mut sent = self.sent.lock();
        sent.packets += 1;
        sent.bytes += bytes as u64;
    }

    /// Returns how much now waits.
    fn append(&self, node: usize, bytes: Vec<u8>) -> usize {
        let outlet = &self.outlets[node];
        let mut stream = outlet.stream.lock();
        stream.extend(bytes);
        outlet.has_news.notify_one();
        stream.len()
    }

    fn order(&self, order: Order) {
        self.orders.send(order).ok();
    }

    fn exceed(&self, what: &str, limit: usize) {
        self.is_broken.store(true, Ordering::Relaxed);
        let cause = format!("{what} for another node is over {} MiB", limit >> 20);
        self.order(Order::Fail(Gap::LimitReached(cause)));
    }

    fn doubts(&self, cut: &Clock) -> bool {
        (self.monitor.get()).is_some_and(|(_, stamper)| stamper.doubts(cut))
    }

    fn end(&self, order: Order) -> bool {
        self.order(order);
        let thread = self.thread.lock().take();
        let cause = match thread.map(JoinHandle::join) {
            Some(Ok(has_ended_well)) => return has_ended_well,
            Some(Err(_)) => "its network thread panicked",
            None if cfg!(slicing_off) => return false,
            None => "this node never joined",
        };
        if let Some(run) = self.monitor.get().and_then(|(run, _)| run.upgrade()) {
            run.notify(Notice::Gap(Gap::ClusterFailed(cause.to_owned())));
        }
        false
    }
}

fn doubtful() -> Finding {
    let cause = "a cut that was found after that may not be consistent, and is not reported";
    Finding::Gap(Gap::EdgeLost(cause.to_owned()))
}

impl Peers for Link {
    fn send(&self, node: usize, frames: Vec<Frame>) {
        if self.is_broken.load(Ordering::Relaxed) {
            return;
        }
        self.sent.lock().frames += frames.len() as u64;
        let mut bytes = Vec::new();
        for frame in frames {
            // A witness visits every node in its cut, so each can vouch for its own part.
            let frame = match frame {
                Frame::Gather(gather) if self.doubts(&gather.witness.cut) => {
                    Frame::Finding(gather.task.id.property, doubtful())
                }
                Frame::Finding(id, finding) => Frame::Finding(id, self.screen(finding)),
                frame => frame,
            };
            if Record::Frame(frame).write(&mut bytes) > MAX_RECORD_BYTES {
                return self.exceed("a frame", MAX_RECORD_BYTES);
            }
        }
        if self.append(node, bytes) > MAX_BACKLOG_BYTES {
            self.exceed("the backlog", MAX_BACKLOG_BYTES);
        }
    }

    fn screen(&self, finding: Finding) -> Finding {
        match finding {
            Finding::Satisfied(witness) if self.doubts(&witness.cut) => doubtful(),
            finding => finding,
        }
    }

    fn has_joined(&self) -> bool {
        self.has_joined.load(Ordering::Acquire)
    }

    fn last_round_ended(&self) {
        self.order(Order::LastRoundEnded);
    }

    fn finish(&self) -> bool {
        context::with_recorder(Recorder::settle);
        self.end(Order::Finish)
    }

    fn leave(&self) {
        self.end(Order::Leave);
    }
}
