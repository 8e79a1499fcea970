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
use crate::causality::{Notice, Run};
use crate::model::{Clock, Gap};
use crate::monitor::Peers;
use crate::record::{Recorder, context};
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
pub(super) enum Request {
    Finish,
    /// With the latest event of each of this node's lanes.
    LastRoundEnded(Clock),
    Leave,
    Fail(Gap),
}

/// The records that wait to be sent to one node.
#[derive(Default)]
pub(super) struct SendQueue {
    stream: Mutex<VecDeque<u8>>,
    pub has_grown: Notify,
}

impl SendQueue {
    pub fn take(&self, most: usize) -> Vec<u8> {
        let mut stream = self.stream.lock();
        let length = stream.len().min(most);
        stream.drain(..length).collect()
    }
}

pub(super) struct Link {
    /// By node.
    pub send_queues: Vec<SendQueue>,
    requests: UnboundedSender<Request>,
    /// Taken by the join.
    pub unread_requests: Mutex<Option<UnboundedReceiver<Request>>>,
    /// Set as soon as the monitor exists.
    monitor: OnceLock<(Weak<Run>, Arc<Stamper>)>,
    pub has_joined: AtomicBool,
    /// A record was dropped, so none after it may be sent.
    is_broken: AtomicBool,
    /// The network thread, which returns true if the run finished and was not given up.
    pub thread: Mutex<Option<JoinHandle<bool>>>,
    pub sent: Mutex<Sent>,
}

impl Link {
    pub fn new(nodes: usize) -> Self {
        let (requests, unread_requests) = unbounded_channel();
        Self {
            send_queues: (0..nodes).map(|_| SendQueue::default()).collect(),
            requests,
            unread_requests: Mutex::new(Some(unread_requests)),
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

    /// Returns how many bytes wait for `node`.
    fn append(&self, node: usize, bytes: Vec<u8>) -> usize {
        let queue = &self.send_queues[node];
        let mut stream = queue.stream.lock();
        stream.extend(bytes);
        queue.has_grown.notify_one();
        stream.len()
    }

    fn request(&self, request: Request) {
        self.requests.send(request).ok();
    }

    fn exceed(&self, what: &str, limit: usize) {
        self.is_broken.store(true, Ordering::Relaxed);
        let cause = format!("{what} for another node is over {} MiB", limit >> 20);
        self.request(Request::Fail(Gap::LimitReached(cause)));
    }

    fn may_lack_edge(&self, cut: &Clock) -> bool {
        (self.monitor.get()).is_some_and(|(_, stamper)| stamper.may_lack_edge(cut))
    }

    fn end(&self, request: Request) -> bool {
        self.request(request);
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

/// What takes the place of a violation whose cut may lack an edge.
fn withheld_violation() -> Finding {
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
            // A witness visits every node in its cut, so each checks its own part for lost edges.
            let frame = match frame {
                Frame::Gather(gather) if self.may_lack_edge(&gather.witness.cut) => {
                    Frame::Finding(gather.instance.id.property, withheld_violation())
                }
                Frame::Finding(id, finding) => Frame::Finding(id, self.withhold_if_unsure(finding)),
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

    fn withhold_if_unsure(&self, finding: Finding) -> Finding {
        match finding {
            Finding::Satisfied(witness) if self.may_lack_edge(&witness.cut) => withheld_violation(),
            finding => finding,
        }
    }

    fn has_joined(&self) -> bool {
        self.has_joined.load(Ordering::Acquire)
    }

    fn last_round_ended(&self, recorded: Clock) {
        self.request(Request::LastRoundEnded(recorded));
    }

    fn finish(&self) -> bool {
        context::with_recorder(Recorder::settle);
        self.end(Request::Finish)
    }

    fn leave(&self) {
        self.end(Request::Leave);
    }
}
