//! Turning one monitor's stamps into bytes and back.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, PoisonError, Weak};

use crossbeam_utils::CachePadded;
use crossbeam_utils::sync::ShardedLock;
use parking_lot::Mutex;

use super::error::StampError;
use super::lost_edges::LostEdges;
use super::stamp_format::{Body, Origin, RunTag, Sender, TimedEvent};
use super::wire::Incarnation;
use crate::causality::{self, Cause, Notice, Run, Source};
use crate::model::wire::MAX_EVENTS;
use crate::model::{Address, Clock, EventId, Gap, Lane, MAX_LANES};
use crate::record::{Stamp, context};

/// [`Stamper::named`] is spread over this many locks, so that receivers seldom contend.
const NAMED_SHARDS: usize = 16;

/// The stampers of this program's monitors, so that a stamp needs no handle to find its own.
static STAMPERS: LazyLock<ShardedLock<Vec<Arc<Stamper>>>> = LazyLock::new(ShardedLock::default);

pub(super) struct Stamper {
    run: Weak<Run>,
    tag: RunTag,
    node: usize,
    /// By node. Until the join, the first that a stamp claimed, or 0.
    incarnations: Box<[AtomicU32]>,
    /// The latest event of each lane that a received stamp has named.
    named: [CachePadded<Mutex<BTreeMap<Lane, u64>>>; NAMED_SHARDS],
    pub lost_edges: LostEdges,
}

fn random() -> u32 {
    (RandomState::new().hash_one(std::process::id()) as u32).max(1)
}

/// The stamp of a message whose sender is not known. Its receiver comes after all that the plain
/// threads of its own program have seen.
pub(super) fn from_unknown_sender() -> Stamp {
    Stamp::outside(Cause::everything())
}

impl Stamper {
    /// The stamper of `run`. If it has none yet, it becomes node `node` of `nodes`.
    pub fn register(run: &Arc<Run>, tag: RunTag, node: usize, nodes: usize) -> Arc<Self> {
        let mut stampers = STAMPERS.write().unwrap_or_else(PoisonError::into_inner);
        stampers.retain(|stamper| stamper.run.strong_count() > 0);
        if let Some(known) = stampers.iter().find(|stamper| stamper.serves(run)) {
            return Arc::clone(known);
        }
        let incarnation = |index| AtomicU32::new(if index == node { random() } else { 0 });
        let stamper = Arc::new(Self {
            run: Arc::downgrade(run),
            tag,
            node,
            incarnations: (0..nodes).map(incarnation).collect(),
            named: Default::default(),
            lost_edges: LostEdges::default(),
        });
        stampers.push(Arc::clone(&stamper));
        stamper
    }

    fn serves(&self, run: &Run) -> bool {
        std::ptr::eq(self.run.as_ptr(), run)
    }

    pub fn incarnation(&self) -> Incarnation {
        self.incarnations[self.node].load(Ordering::Relaxed)
    }

    /// Notes an incarnation of `node`. Returns true if no other has been seen.
    pub fn accept_incarnation(&self, node: usize, incarnation: Incarnation) -> bool {
        let known = &self.incarnations[node];
        if known.load(Ordering::Relaxed) == 0 {
            let order = Ordering::Relaxed;
            known.compare_exchange(0, incarnation, order, order).ok();
        }
        incarnation != 0 && known.load(Ordering::Relaxed) == incarnation
    }

    /// The latest event of each lane that a received stamp has named.
    pub fn named_events(&self) -> Vec<EventId> {
        let mut events = Vec::new();
        for shard in &self.named {
            let shard = shard.lock();
            events.extend(shard.iter().map(|(&lane, &index)| EventId { lane, index }));
        }
        events
    }

    /// True if `cut` may hold an event of this node that lacks an edge.
    pub fn may_lack_edge(&self, cut: &Clock) -> bool {
        self.lost_edges.affect(cut, |lane| self.is_own(lane))
    }

    pub fn is_own(&self, lane: Lane) -> bool {
        self.node_of(lane) == self.node
    }

    fn node_of(&self, lane: Lane) -> usize {
        lane as usize % self.incarnations.len()
    }

    pub fn encode(&self, run: &Run, stamp: &Stamp) -> Vec<u8> {
        let timed = |Source { event, time, .. }| TimedEvent {
            lane: event.lane,
            index: event.index,
            lead: time.saturating_sub(event.index),
        };
        let sender = match run.resolve(stamp.cause) {
            Some(source) if source.is_direct && self.is_own(source.event.lane) => {
                let (send, to) = (timed(source), stamp.to);
                Sender::Process { send, to }
            }
            past => {
                context::withdraw(stamp.cause, stamp.to);
                let (node, past) = (self.node as u8, past.map(timed));
                Sender::PlainThread { node, past }
            }
        };
        let origin = Origin {
            run: self.tag,
            incarnation: self.incarnation().to_le_bytes(),
            sender,
        };
        Body::Monitored(origin).to_bytes()
    }

    /// On an error, the edge is recorded as lost.
    pub fn decode(&self, run: &Run, body: Result<Body, StampError>) -> Result<Stamp, StampError> {
        let decoded = body.and_then(|body| match body {
            Body::Unmonitored => Ok(from_unknown_sender()),
            Body::Ambiguous => Err(StampError::Ambiguous),
            Body::Version1 => Err(StampError::Version(1)),
            Body::Monitored(origin) => self.admit(run, &origin),
        });
        decoded.inspect_err(|&error| self.lose_edge(run, error))
    }

    fn admit(&self, run: &Run, origin: &Origin) -> Result<Stamp, StampError> {
        if origin.run != self.tag {
            return Err(StampError::Foreign);
        }
        let (node, event, to) = match origin.sender {
            Sender::Process { send, to } => (self.node_of(send.lane), Some(send), Some(to)),
            Sender::PlainThread { node, past } => (usize::from(node), past, None),
        };
        let source = event.map(|event| source_of(event, to.is_some()));
        let source = source.transpose()?;
        let is_to_nowhere = matches!(to, Some(Address::Lane(to)) if to as usize >= MAX_LANES);
        if is_to_nowhere || node >= self.incarnations.len() {
            return Err(StampError::Damaged);
        }
        if !self.accept_incarnation(node, Incarnation::from_le_bytes(origin.incarnation)) {
            return Err(StampError::Foreign);
        }
        let Some(source) = source else {
            return Ok(from_unknown_sender());
        };
        self.note_named(run, source.event)?;
        let cause = run.cause(source);
        Ok(match to {
            Some(to) => Stamp { cause, to },
            None if run.separates_tasks => Stamp::outside(cause),
            // The plain threads of all nodes are chained, as those of one program are.
            None => {
                causality::publish(cause);
                from_unknown_sender()
            }
        })
    }

    /// Keeps `event` for its node to confirm at the finish. The receiver's own lane is checked now.
    fn note_named(&self, run: &Run, event: EventId) -> Result<(), StampError> {
        let is_future = |own: Receiver| own.latest.lane == event.lane && own.latest < event;
        if self.is_own(event.lane) && receiver(run).is_some_and(is_future) {
            return Err(StampError::Damaged);
        }
        let mut shard = self.named[event.lane as usize % NAMED_SHARDS].lock();
        let latest = shard.entry(event.lane).or_default();
        *latest = event.index.max(*latest);
        Ok(())
    }

    fn lose_edge(&self, run: &Run, error: StampError) {
        let cause = match receiver(run) {
            Some(own) => {
                let index = own.latest.index + u64::from(!own.is_in_atomic_call);
                self.lost_edges.add(EventId {
                    index,
                    ..own.latest
                });
                format!("{:?} refused a stamp, because {error}", own.name)
            }
            None => {
                self.lost_edges.add_unknown();
                error.to_string()
            }
        };
        run.notify(Notice::Gap(Gap::EdgeLost(cause)));
    }
}

fn source_of(event: TimedEvent, is_direct: bool) -> Result<Source, StampError> {
    let TimedEvent { lane, index, lead } = event;
    let time = index.saturating_add(lead);
    let is_in_range = (lane as usize) < MAX_LANES && index > 0 && time < MAX_EVENTS;
    let source = Source {
        event: EventId { lane, index },
        time,
        is_direct,
    };
    is_in_range.then_some(source).ok_or(StampError::Damaged)
}

struct Receiver {
    name: Arc<str>,
    latest: EventId,
    /// The receive may become a part of the latest event.
    is_in_atomic_call: bool,
}

/// The current process, if it belongs to `run`.
fn receiver(run: &Run) -> Option<Receiver> {
    context::with_recorder(|recorder| {
        std::ptr::eq(&**recorder.run(), run).then(|| Receiver {
            name: Arc::clone(&recorder.handle().name),
            latest: recorder.event(),
            is_in_atomic_call: recorder.is_in_turn(),
        })
    })?
}

/// The monitors that the calling thread may be working for: that of its process, or else all.
fn candidates() -> Vec<(Arc<Run>, Arc<Stamper>)> {
    let stampers = STAMPERS.read().unwrap_or_else(PoisonError::into_inner);
    let Some(run) = context::with_recorder(|recorder| Arc::clone(recorder.run())) else {
        let live = |stamper: &Arc<Stamper>| Some((stamper.run.upgrade()?, Arc::clone(stamper)));
        let mut all: Vec<_> = stampers.iter().filter_map(live).collect();
        if all.iter().any(|(run, _)| !run.is_closed()) {
            all.retain(|(run, _)| !run.is_closed());
        }
        return all;
    };
    let known = stampers
        .iter()
        .find(|stamper| stamper.serves(&run))
        .cloned();
    drop(stampers);
    // A monitor that is no node is a run of its own.
    let stamper = known.unwrap_or_else(|| Stamper::register(&run, random().to_le_bytes(), 0, 1));
    vec![(run, stamper)]
}

/// Encodes for the monitor that the calling thread works for.
pub(super) fn encode_here(stamp: &Stamp) -> Vec<u8> {
    match candidates().as_slice() {
        [] => Body::Unmonitored.to_bytes(),
        [(run, stamper)] => stamper.encode(run, stamp),
        _ => Body::Ambiguous.to_bytes(),
    }
}

/// Decodes for the monitor that the calling thread works for.
pub(super) fn decode_here(body: Result<Body, StampError>) -> Result<Stamp, StampError> {
    let mut candidates = candidates();
    let mut error = StampError::Ambiguous;
    if candidates.len() != 1 {
        match &body {
            Ok(Body::Unmonitored) => return Ok(from_unknown_sender()),
            Ok(Body::Monitored(origin)) if candidates.iter().any(|(_, s)| s.tag == origin.run) => {
                candidates.retain(|(_, stamper)| stamper.tag == origin.run);
            }
            Ok(_) if candidates.is_empty() => return Ok(from_unknown_sender()),
            Ok(Body::Version1) => error = StampError::Version(1),
            Ok(_) => {}
            Err(cause) => error = *cause,
        }
    }
    if let [(run, stamper)] = candidates.as_slice() {
        return stamper.decode(run, body);
    }
    for (run, stamper) in &candidates {
        stamper.lose_edge(run, error);
    }
    Err(error)
}
