//! Encoding and checking one monitor's stamps, and keeping track of the edges that it lost.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, PoisonError, Weak};

use crossbeam_utils::sync::ShardedLock;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{StampError, WIRE_VERSION, WireStamp, append_checksum, encode, strip_checksum};
use crate::model::{Address, Clock, EventId, Gap, Lane, MAX_LANES, PackedClock};
use crate::record::{Notice, Origin, Run, Stamp, context};

/// Tells one start of a node from all others. Never 0.
pub(super) type Incarnation = u32;

#[derive(Serialize, Deserialize)]
enum Body {
    /// From a program that has no monitor.
    Unmonitored,
    /// From a thread that could not tell which monitor was its own.
    Ambiguous,
    Known(Known),
}

#[derive(Serialize, Deserialize)]
struct Known {
    run: [u8; 4],
    incarnation: [u8; 4],
    sender: Sender,
    clock: Clock,
}

#[derive(Serialize, Deserialize)]
enum Sender {
    Process { lane: Lane, to: Address },
    Outside { node: u32 },
}

impl Body {
    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(64);
        bytes.push(WIRE_VERSION);
        append_checksum(encode(self, bytes))
    }

    fn of(stamp: &WireStamp) -> Result<Self, StampError> {
        let bytes = stamp.0.as_deref().map_err(|error| *error)?;
        let (body, rest) = match bytes.split_first() {
            None => return Err(StampError::Truncated),
            Some((&WIRE_VERSION, body)) => {
                postcard::take_from_bytes(body).map_err(|error| match error {
                    postcard::Error::DeserializeUnexpectedEnd => StampError::Truncated,
                    _ => StampError::Damaged,
                })?
            }
            Some((&version, _)) => return Err(StampError::Version(version)),
        };
        match rest.len() {
            ..4 => Err(StampError::Truncated),
            4 if strip_checksum(bytes).is_some() => Ok(body),
            _ => Err(StampError::Damaged),
        }
    }
}

/// The stampers of this program's monitors, so that a stamp needs no handle to find its own.
static STAMPERS: LazyLock<ShardedLock<Vec<Arc<Stamper>>>> = LazyLock::new(ShardedLock::default);

pub(super) struct Stamper {
    run: Weak<Run>,
    tag: [u8; 4],
    node: usize,
    /// By node. Until the join, the first that a stamp claimed, or 0.
    incarnations: Box<[AtomicU32]>,
    /// The latest event of each lane that a received stamp has claimed.
    heard: Box<[AtomicU64]>,
    /// Each lane's first event whose past is not fully known.
    doubted: Mutex<BTreeMap<Lane, u64>>,
    doubts_all: AtomicBool,
}

fn random() -> u32 {
    (RandomState::new().hash_one(std::process::id()) as u32).max(1)
}

impl Stamper {
    /// The stamper of `run`. If it has none yet, it becomes node `node` of `nodes`.
    pub fn register(run: &Arc<Run>, tag: [u8; 4], node: usize, nodes: usize) -> Arc<Self> {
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
            heard: (0..MAX_LANES).map(|_| AtomicU64::new(0)).collect(),
            doubted: Mutex::default(),
            doubts_all: AtomicBool::new(false),
        });
        stampers.push(Arc::clone(&stamper));
        stamper
    }

    fn serves(&self, run: &Arc<Run>) -> bool {
        self.run.as_ptr() == Arc::as_ptr(run)
    }

    pub fn incarnation(&self) -> Incarnation {
        self.incarnations[self.node].load(Ordering::Relaxed)
    }

    /// Says whether `incarnation` is the only one that has been seen of `node`.
    pub fn pin(&self, node: usize, incarnation: Incarnation) -> bool {
        let pinned = &self.incarnations[node];
        if pinned.load(Ordering::Relaxed) == 0 {
            let order = Ordering::Relaxed;
            pinned.compare_exchange(0, incarnation, order, order).ok();
        }
        incarnation != 0 && pinned.load(Ordering::Relaxed) == incarnation
    }

    pub fn heard(&self) -> Clock {
        let counts = self.heard.iter().map(|count| count.load(Ordering::Relaxed));
        let events = (0..).zip(counts);
        events
            .map(|(lane, index)| EventId { lane, index })
            .collect()
    }

    /// Whether `cut` holds an event of this node that came after a lost edge.
    pub fn doubts(&self, cut: &Clock) -> bool {
        if self.doubts_all.load(Ordering::SeqCst) {
            return cut.latest().any(|event| self.is_own(event.lane));
        }
        let doubted = self.doubted.lock();
        (doubted.iter()).any(|(&lane, &index)| cut.contains(EventId { lane, index }))
    }

    pub fn doubt_all(&self) {
        self.doubts_all.store(true, Ordering::SeqCst);
    }

    pub fn is_own(&self, lane: Lane) -> bool {
        lane as usize % self.incarnations.len() == self.node
    }

    pub fn encode(&self, run: &Arc<Run>, stamp: &Stamp) -> Vec<u8> {
        let sender = match stamp.source() {
            Some((theirs, event)) if Arc::ptr_eq(theirs, run) && self.is_own(event.lane) => {
                let (lane, to) = (event.lane, stamp.to);
                Sender::Process { lane, to }
            }
            _ => {
                context::withdraw(stamp);
                let node = self.node as u32;
                Sender::Outside { node }
            }
        };
        let known = Known {
            run: self.tag,
            incarnation: self.incarnation().to_le_bytes(),
            sender,
            clock: stamp.past(run),
        };
        Body::Known(known).to_bytes()
    }

    /// On an error, the edge is entered as lost.
    pub fn decode(&self, run: &Arc<Run>, stamp: &WireStamp) -> Result<Stamp, StampError> {
        let decoded = Body::of(stamp).and_then(|body| match body {
            Body::Unmonitored => Ok(Stamp::outside()),
            Body::Ambiguous => Err(StampError::Ambiguous),
            Body::Known(known) => self.admit(run, known),
        });
        decoded.inspect_err(|&error| self.lose_edge(run, error))
    }

    fn admit(&self, run: &Arc<Run>, known: Known) -> Result<Stamp, StampError> {
        let (nodes, clock) = (self.incarnations.len(), known.clock);
        if known.run != self.tag {
            return Err(StampError::Foreign);
        }
        let node = match known.sender {
            Sender::Process {
                to: Address::Lane(to),
                ..
            } if to as usize >= MAX_LANES => return Err(StampError::Damaged),
            Sender::Process { lane, .. } if clock.get(lane) > 0 => lane as usize % nodes,
            Sender::Outside { node } if (node as usize) < nodes => node as usize,
            _ => return Err(StampError::Damaged),
        };
        if !self.pin(node, Incarnation::from_le_bytes(known.incarnation)) {
            return Err(StampError::Foreign);
        }
        if receiver(run).is_some_and(|own| clock.get(own.latest.lane) > own.latest.index) {
            return Err(StampError::Damaged);
        }
        for event in clock.latest() {
            let heard = &self.heard[event.lane as usize];
            if heard.load(Ordering::Relaxed) < event.index {
                heard.fetch_max(event.index, Ordering::Relaxed);
            }
        }
        let packed = PackedClock::new(clock.counts());
        let Sender::Process { lane, to } = known.sender else {
            (clock.latest()).for_each(|event| run.ambient.learn(event, &packed));
            return Ok(Stamp::outside());
        };
        let index = clock.get(lane);
        let origin = Some(Origin::shared(run, lane, packed));
        Ok(Stamp { origin, index, to })
    }

    fn lose_edge(&self, run: &Arc<Run>, error: StampError) {
        let cause = match receiver(run) {
            Some(own) => {
                let first = own.latest.index + u64::from(!own.is_in_turn);
                self.doubted.lock().entry(own.latest.lane).or_insert(first);
                format!("{:?} refused a stamp, because {error}", own.name)
            }
            None => {
                self.doubt_all();
                error.to_string()
            }
        };
        run.notify(Notice::Gap(Gap::EdgeLost(cause)));
    }
}

struct Receiver {
    name: Arc<str>,
    latest: EventId,
    is_in_turn: bool,
}

/// The current process, if it belongs to `run`.
fn receiver(run: &Arc<Run>) -> Option<Receiver> {
    context::with_recorder(|recorder| {
        Arc::ptr_eq(recorder.run(), run).then(|| Receiver {
            name: Arc::clone(recorder.name()),
            latest: recorder.event(),
            is_in_turn: recorder.is_in_turn(),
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

pub(super) fn encode_here(stamp: &Stamp) -> Vec<u8> {
    match candidates().as_slice() {
        [] => Body::Unmonitored.to_bytes(),
        [(run, stamper)] => stamper.encode(run, stamp),
        _ => Body::Ambiguous.to_bytes(),
    }
}

pub(super) fn decode_here(stamp: &WireStamp) -> Result<Stamp, StampError> {
    let mut candidates = candidates();
    let mut error = StampError::Ambiguous;
    if candidates.len() != 1 {
        match Body::of(stamp) {
            Ok(Body::Unmonitored) => return Ok(Stamp::outside()),
            Ok(Body::Known(known)) if candidates.iter().any(|(_, s)| s.tag == known.run) => {
                candidates.retain(|(_, stamper)| stamper.tag == known.run);
            }
            Ok(_) if candidates.is_empty() => return Ok(Stamp::outside()),
            Ok(_) => {}
            Err(cause) => error = cause,
        }
    }
    if let [(run, stamper)] = candidates.as_slice() {
        return stamper.decode(run, stamp);
    }
    for (run, stamper) in &candidates {
        stamper.lose_edge(run, error);
    }
    Err(error)
}
