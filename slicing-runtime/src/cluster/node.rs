//! [`Cluster`] and [`Node`], the handles that users hold.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::broker::Broker;
use super::description::Description;
use super::driver::Driver;
use super::error::{JoinError, StampError};
use super::link::{Link, Sent};
use super::local::{LocalNode, seat};
use super::stamp::WireStamp;
use super::stamper::Stamper;
use crate::model::Gap;
use crate::monitor::{Builder, Monitor, NodeMonitor};
use crate::record::Stamp;

const TIMEOUTS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(86_400));

/// What all the nodes of a run have in common.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cluster(Description);

impl Cluster {
    /// A run of this name, with these nodes, in any order. Names may hold any characters.
    pub fn new(run: impl Into<String>, nodes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut members: Vec<String> = nodes.into_iter().map(Into::into).collect();
        members.sort_unstable();
        Self(Description {
            run: run.into(),
            members,
            version: String::new(),
            join_timeout: Duration::from_secs(60),
            peer_timeout: Duration::from_secs(15),
        })
    }

    /// A text that must be the same on every node, such as a commit's hash. The join compares the
    /// properties' names and structure, but it cannot look into closures.
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.0.version = version.into();
        self
    }

    /// How long [`Node::join`] waits for the broker and the other nodes, from 100 ms to a day. The
    /// default is 60 seconds.
    pub fn join_timeout(mut self, timeout: Duration) -> Self {
        self.0.join_timeout = timeout.clamp(TIMEOUTS.0, TIMEOUTS.1);
        self
    }

    /// How long a node or the broker may be silent before the run is given up as inconclusive, from
    /// 100 ms to a day. The default is 15 seconds. Give every node the same.
    pub fn peer_timeout(mut self, timeout: Duration) -> Self {
        self.0.peer_timeout = timeout.clamp(TIMEOUTS.0, TIMEOUTS.1);
        self
    }

    /// Starts the monitor of the node `name`. It has one slicer thread, whatever `settings` say.
    ///
    /// # Errors
    /// If `name` is no member, a member is listed twice, or there are more than 256.
    pub fn node(&self, name: impl AsRef<str>, settings: Builder) -> Result<Node, JoinError> {
        let index = self.0.index_of(name.as_ref()).map_err(JoinError::Misuse)?;
        let count = self.0.members.len();
        let link = Arc::new(Link::new(count));
        let monitor = NodeMonitor::start(settings, seat(index, &link), self.0.peer_timeout);
        let (inner, run) = (NodeMonitor::of(&monitor), self.0.digest());
        let stamper =
            Stamper::register(inner.run(), [run[0], run[1], run[2], run[3]], index, count);
        link.serve(inner.run(), &stamper);
        let local = LocalNode {
            cluster: Arc::new(self.0.clone()),
            index,
            link,
            stamper,
        };
        Ok(Node { monitor, local })
    }
}

/// One program's part of a run: a monitor, and its connection to the others. Made by
/// [`Cluster::node`].
///
/// Declare the properties and attach the first processes, then [`join`](Self::join).
/// [`Monitor::finish`] waits for all the nodes, and gives each the same verdict. A node whose
/// monitor is dropped before that leaves the run, which makes it inconclusive.
#[derive(Clone)]
pub struct Node {
    monitor: Monitor,
    pub(super) local: LocalNode,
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
        let (monitor, link) = (NodeMonitor::of(&self.monitor), &self.local.link);
        // Held throughout, so that a `finish` on another thread waits for the outcome.
        let mut thread = link.thread.lock();
        let requests = link.unread_requests.lock().take();
        let Some(requests) = requests.filter(|_| !monitor.run().is_closed()) else {
            let cause = "a node can join only once, and not after its monitor has stopped";
            return Err(JoinError::Misuse(cause.to_owned()));
        };
        let (report, outcome) = crossbeam_channel::bounded(1);
        let joining = Driver::join(self.local.clone(), monitor.clone(), broker.into());
        let work = async move {
            let joined = joining.await;
            (report.send(joined.as_ref().map(drop).map_err(Clone::clone))).ok();
            match joined {
                Ok(driver) => driver.run(requests).await,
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
            monitor.record_gap(Gap::ClusterFailed(error.to_string()));
            monitor.stop();
        })
    }

    /// The wire form of a stamp from the manual API, or from a thread that is no process.
    /// [`WireStamp::send`] is this and [`Stamp::send`] in one.
    pub fn encode(&self, stamp: Stamp) -> WireStamp {
        let monitor = NodeMonitor::of(&self.monitor);
        WireStamp(Ok(self.local.stamper.encode(monitor.run(), &stamp)))
    }

    /// The stamp to hand to the receiver on this node. [`WireStamp::receive`] is this and
    /// [`Stamp::receive`] in one.
    ///
    /// # Errors
    /// If the stamp cannot be used. The verdict says that an edge was lost.
    pub fn decode(&self, stamp: &WireStamp) -> Result<Stamp, StampError> {
        (self.local.stamper).decode(NodeMonitor::of(&self.monitor).run(), stamp.body())
    }

    /// What this node has sent to the others so far.
    pub fn sent(&self) -> Sent {
        *self.local.link.sent.lock()
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.local.cluster.members[self.local.index];
        f.debug_tuple("Node").field(name).finish()
    }
}
