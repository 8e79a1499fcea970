//! [`Cluster`] and [`Node`], the handles that users hold.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::driver::Driver;
use super::link::Link;
use super::stamper::Stamper;
use super::{Broker, Digest, JoinError, Sent, StampError, WireStamp, digest};
use crate::model::Gap;
use crate::monitor::{Builder, Member, Monitor, Seat};
use crate::record::Stamp;

const MAX_NODES: usize = 256;
const TIMEOUTS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(86_400));

/// What all the nodes of a run have in common.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cluster {
    run: String,
    /// Sorted.
    pub(super) members: Vec<String>,
    pub(super) version: String,
    pub(super) join_timeout: Duration,
    pub(super) peer_timeout: Duration,
}

impl Cluster {
    /// A run of this name, with these nodes, in any order. Names may hold any characters.
    pub fn new(run: impl Into<String>, nodes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut members: Vec<String> = nodes.into_iter().map(Into::into).collect();
        members.sort_unstable();
        Self {
            run: run.into(),
            members,
            version: String::new(),
            join_timeout: Duration::from_secs(60),
            peer_timeout: Duration::from_secs(15),
        }
    }

    /// A text that must be the same on every node, such as a commit's hash. The join compares the
    /// properties' names and structure, but it cannot look into closures.
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.version = version.into();
        self
    }

    /// How long [`Node::join`] waits for the broker and the other nodes, from 100 ms to a day. The
    /// default is 60 seconds.
    pub fn join_timeout(mut self, timeout: Duration) -> Self {
        self.join_timeout = timeout.clamp(TIMEOUTS.0, TIMEOUTS.1);
        self
    }

    /// How long a node or the broker may be silent before the run is given up as inconclusive, from
    /// 100 ms to a day. The default is 15 seconds. Give every node the same.
    pub fn peer_timeout(mut self, timeout: Duration) -> Self {
        self.peer_timeout = timeout.clamp(TIMEOUTS.0, TIMEOUTS.1);
        self
    }

    /// Starts the monitor of the node `name`. It has one slicer thread, whatever `settings` say.
    ///
    /// # Errors
    /// If `name` is no member, a member is listed twice, or there are more than 256.
    pub fn node(&self, name: impl AsRef<str>, settings: Builder) -> Result<Node, JoinError> {
        let index = self.index_of(name.as_ref()).map_err(JoinError::Misuse)?;
        let count = self.members.len();
        let link = Arc::new(Link::new(count));
        let monitor = Member::start(settings, seat(index, &link), self.peer_timeout);
        let (member, run) = (Member::of(&monitor), self.digest());
        let stamper =
            Stamper::register(member.run(), [run[0], run[1], run[2], run[3]], index, count);
        link.serve(member.run(), &stamper);
        let place = Place {
            cluster: Arc::new(self.clone()),
            index,
            link,
            stamper,
        };
        Ok(Node { monitor, place })
    }

    fn index_of(&self, name: &str) -> Result<usize, String> {
        let members = &self.members;
        if members.len() > MAX_NODES {
            return Err(format!("a cluster has at most {MAX_NODES} nodes"));
        }
        if let Some(pair) = members.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the node {:?} is listed twice", pair[0]));
        }
        let index = members.iter().position(|member| member == name);
        index.ok_or_else(|| format!("the node {name:?} is not among {members:?}"))
    }

    pub(super) fn digest(&self) -> Digest {
        digest(self.run.as_bytes())
    }
}

/// One node's place in its cluster.
#[derive(Clone)]
pub(super) struct Place {
    pub cluster: Arc<Cluster>,
    pub index: usize,
    pub link: Arc<Link>,
    pub stamper: Arc<Stamper>,
}

fn seat(index: usize, link: &Arc<Link>) -> Seat {
    Seat {
        index,
        count: link.outlets.len(),
        peers: link.clone(),
    }
}

impl Place {
    pub fn seat(&self) -> Seat {
        seat(self.index, &self.link)
    }

    pub fn others(&self) -> impl Iterator<Item = usize> + use<> {
        let own = self.index;
        (0..self.cluster.members.len()).filter(move |&node| node != own)
    }
}

/// One program's part of a run: a monitor, and its way to the others. Made by [`Cluster::node`].
///
/// Declare the properties and attach the first processes, then [`join`](Self::join).
/// [`Monitor::finish`] waits for all the nodes, and gives each the same verdict. A node whose
/// monitor is dropped before that leaves the run, which makes it inconclusive.
#[derive(Clone)]
pub struct Node {
    monitor: Monitor,
    pub(super) place: Place,
}

impl Node {
    /// This node's monitor. A clone of it keeps the node in its run.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Waits until every node has joined, with the same properties in the same order. They cannot
    /// change after that. The node's network traffic runs on a thread of its own.
    ///
    /// This blocks. In async code, call it from `spawn_blocking`.
    ///
    /// # Errors
    /// If the broker cannot be used, or another node differs or stays away. The program can go on
    /// unmonitored, and the verdict says why.
    pub fn join(&self, broker: impl Into<Broker>) -> Result<(), JoinError> {
        if cfg!(slicing_off) {
            return Ok(());
        }
        let (member, link) = (Member::of(&self.monitor), &self.place.link);
        // Held throughout, so that a `finish` on another thread waits for the outcome.
        let mut thread = link.thread.lock();
        let orders = link.unread_orders.lock().take();
        let Some(orders) = orders.filter(|_| !member.run().is_closed()) else {
            let cause = "a node can join only once, and not after its monitor has stopped";
            return Err(JoinError::Misuse(cause.to_owned()));
        };
        let (report, outcome) = crossbeam_channel::bounded(1);
        let joining = Driver::join(self.place.clone(), member.clone(), broker.into());
        let work = async move {
            let joined = joining.await;
            (report.send(joined.as_ref().map(drop).map_err(Clone::clone))).ok();
            match joined {
                Ok(driver) => driver.run(orders).await,
                Err(_) => false,
            }
        };
        let spawned = (std::thread::Builder::new().name("slicing-nats".to_owned())).spawn(|| {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            (runtime.enable_all().build()).is_ok_and(|runtime| runtime.block_on(work))
        });
        *thread = spawned.ok();
        let no_thread = |_| JoinError::Broker("the network thread could not run".to_owned());
        let outcome = outcome.recv().map_err(no_thread).and_then(|joined| joined);
        outcome.inspect_err(|error| {
            member.record_gap(Gap::ClusterFailed(error.to_string()));
            member.stop();
        })
    }

    /// The wire form of a stamp from the manual API, or from a thread that is no process.
    /// [`WireStamp::send`] is this and [`Stamp::send`] in one.
    pub fn encode(&self, stamp: Stamp) -> WireStamp {
        let member = Member::of(&self.monitor);
        WireStamp(Ok(self.place.stamper.encode(member.run(), &stamp)))
    }

    /// The stamp to hand to the receiver on this node. [`WireStamp::receive`] is this and
    /// [`Stamp::receive`] in one.
    ///
    /// # Errors
    /// If the stamp cannot be used. The verdict says that an edge was lost.
    pub fn decode(&self, stamp: &WireStamp) -> Result<Stamp, StampError> {
        (self.place.stamper).decode(Member::of(&self.monitor).run(), stamp)
    }

    /// What this node has sent to the others so far.
    pub fn sent(&self) -> Sent {
        *self.place.link.sent.lock()
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.place.cluster.members[self.place.index];
        f.debug_tuple("Node").field(name).finish()
    }
}
