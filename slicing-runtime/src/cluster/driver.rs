//! A node's network thread: it joins, carries packets for the [`Session`], and cleans up.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout, timeout_at};

use super::broker::{Broker, Connection, Inbox, RETRY};
use super::error::JoinError;
use super::hello::Roster;
use super::link::{Link, Request};
use super::local::LocalNode;
use super::packet::Packet;
use super::session::{End, Session};
use crate::monitor::NodeMonitor;

/// Heartbeats within the peer timeout, and the longest wait between two.
const HEARTBEATS: u32 = 8;
const MAX_HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a node that has failed tries to tell the others, and again to delete streams.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(2);
/// Packets that nobody cleaned up expire this long after the timeouts.
const EXPIRY: Duration = Duration::from_secs(3600);
const QUEUED_PACKETS: usize = 16;

pub(super) struct Driver {
    local: LocalNode,
    connection: Connection,
    hellos: Subscriber,
    roster: Roster,
    session: Session,
    inboxes: Vec<Inbox>,
}

impl Driver {
    pub async fn join(
        local: LocalNode,
        monitor: NodeMonitor,
        broker: Broker,
    ) -> Result<Self, JoinError> {
        let cluster = &local.cluster;
        let deadline = Instant::now() + cluster.join_timeout;
        let (declarations, incarnation) = (monitor.freeze(), local.stamper.incarnation());
        let mut roster = Roster::new(cluster, local.index, incarnation, &declarations);

        let mut last_error = "it did not answer".to_owned();
        let client = timeout_at(deadline, broker.connect(&mut last_error)).await;
        let client = client.map_err(|_| JoinError::Broker(last_error))??;
        let connection = Connection::new(client, cluster.digest());
        let inbox = connection.inbox(local.index, incarnation);
        let joined = async {
            let max_age = cluster.join_timeout + cluster.peer_timeout + EXPIRY;
            let created = timeout_at(deadline, connection.create(&inbox, max_age)).await;
            created.map_err(|_| JoinError::Broker("JetStream did not answer".to_owned()))??;
            let greeted = timeout_at(deadline, greet(&connection, &mut roster)).await;
            let hellos = greeted.map_err(|_| JoinError::Absent(roster.absent()))??;
            Ok((
                hellos,
                Session::open(local.clone(), monitor, declarations, &roster)?,
            ))
        };
        let (hellos, session) = match joined.await {
            Ok(joined) => joined,
            Err(error) => {
                // The round trip also makes sure that the last hello has left.
                timeout(LEAVE_TIMEOUT, connection.delete(&inbox)).await.ok();
                return Err(error);
            }
        };
        let incarnations = roster.incarnations().into_iter().enumerate();
        let inboxes = incarnations.map(|(node, incarnation)| connection.inbox(node, incarnation));
        Ok(Self {
            inboxes: inboxes.collect(),
            local,
            connection,
            hellos,
            roster,
            session,
        })
    }

    /// Returns true if the run finished, and was not given up.
    pub async fn run(mut self, mut requests: mpsc::UnboundedReceiver<Request>) -> bool {
        let heartbeat = (self.local.cluster.peer_timeout / HEARTBEATS).min(MAX_HEARTBEAT);
        let (close, is_closing) = watch::channel(false);
        let publishers = self.local.others().map(|node| {
            let publisher = Publisher {
                connection: self.connection.clone(),
                inbox: self.inboxes[node].clone(),
                link: Arc::clone(&self.local.link),
                session: self.session.id,
                route: (self.local.index, node),
                heartbeat,
            };
            (node, tokio::spawn(publisher.run(is_closing.clone())))
        });
        let publishers: Vec<_> = publishers.collect();
        let (sender, mut packets) = mpsc::channel(QUEUED_PACKETS);
        let own = self.inboxes[self.local.index].clone();
        let consumer = tokio::spawn(self.connection.clone().consume(own, sender));
        let mut ticks = interval(heartbeat);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

        let end = loop {
            tokio::select! {
                Some(request) = requests.recv() => self.session.handle(request),
                Some(packet) = packets.recv() => self.session.receive(&packet.payload),
                Some(hello) = self.hellos.next() => self.answer(&hello.payload).await,
                _ = ticks.tick() => self.session.tick(heartbeat, self.connection.is_connected()),
            }
            if let Some(end) = self.session.end.clone() {
                break end;
            }
        };
        consumer.abort();
        close.send_replace(true);
        self.leave(&end, publishers).await;
        end == End::Finished
    }

    /// Answers a member that is still joining, or refuses an outsider. A node that has finished
    /// does not answer, since the hello may be for the next run of this name.
    async fn answer(&self, hello: &[u8]) {
        if Roster::wants_answer(hello) && !self.session.has_finished() {
            let answer = self.connection.say_hello(self.roster.hello(true));
            timeout(RETRY, answer).await.ok();
        }
    }

    /// Sends what is left, then deletes this node's stream and those of lost nodes.
    async fn leave(&self, end: &End, publishers: Vec<(usize, JoinHandle<()>)>) {
        let (patience, lost) = match end {
            End::Finished => (self.local.cluster.peer_timeout, &[][..]),
            End::Failed(lost) => (LEAVE_TIMEOUT, &lost[..]),
        };
        let drained = async {
            for (_, publisher) in (publishers.into_iter()).filter(|(node, _)| !lost.contains(node))
            {
                publisher.await.ok();
            }
        };
        timeout(patience, drained).await.ok();
        let deleted = async {
            for &node in lost.iter().chain([&self.local.index]) {
                self.connection.delete(&self.inboxes[node]).await;
            }
        };
        timeout(patience, deleted).await.ok();
    }
}

/// Exchanges hellos until the roster is complete.
async fn greet(connection: &Connection, roster: &mut Roster) -> Result<Subscriber, JoinError> {
    let mut hellos = connection.hellos().await?;
    let mut repeat = interval(5 * RETRY);
    repeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while !roster.is_complete() {
        tokio::select! {
            biased;
            _ = repeat.tick() => connection.say_hello(roster.hello(false)).await?,
            Some(hello) = hellos.next() => {
                // Even a node that is refused gets an answer, so that it learns why.
                let heard = roster.hear(&hello.payload);
                if Roster::wants_answer(&hello.payload) || heard.is_err() {
                    connection.say_hello(roster.hello(true)).await?;
                }
                heard?;
            }
        }
    }
    Ok(hellos)
}

/// Sends one node its packets, each once the broker has stored the one before. What gathers
/// meanwhile is the next batch.
struct Publisher {
    connection: Connection,
    inbox: Inbox,
    link: Arc<Link>,
    session: [u8; 8],
    /// From and to.
    route: (usize, usize),
    heartbeat: Duration,
}

impl Publisher {
    async fn run(self, mut is_closing: watch::Receiver<bool>) {
        let (from, to) = self.route;
        let queue = &self.link.send_queues[to];
        let mut number = 0;
        loop {
            let payload = queue.take(self.connection.room());
            if payload.is_empty() {
                if *is_closing.borrow_and_update() {
                    return;
                }
                tokio::select! {
                    () = queue.has_grown.notified() => continue,
                    Ok(()) = is_closing.changed() => continue,
                    () = tokio::time::sleep(self.heartbeat) => {}
                }
            }
            let packet = Packet {
                session: self.session,
                from: from as u8,
                number,
                payload: &payload,
            };
            let (bytes, id) = (packet.to_bytes(), format!("{from}-{number}"));
            self.link.count_packet(bytes.len());
            if !self.connection.publish(&self.inbox, &id, bytes).await {
                return;
            }
            number += 1;
        }
    }
}
