//! A node's network thread: it joins, carries packets for the [`Session`], and cleans up.

use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout, timeout_at};

use super::broker::{Connection, Inbox, RETRY};
use super::hello::Roster;
use super::link::{Link, Order};
use super::node::Place;
use super::packet::Packet;
use super::session::{End, Session};
use super::{Broker, JoinError};
use crate::monitor::Member;

/// Heartbeats within the peer timeout, and the longest wait between two.
const HEARTBEATS: u32 = 8;
const MAX_HEARTBEAT: Duration = Duration::from_secs(1);
/// How long a node that has failed tries to tell the others, and again to delete streams.
const PARTING: Duration = Duration::from_secs(2);
/// Packets that nobody cleaned up expire this long after the timeouts.
const EXPIRY: Duration = Duration::from_secs(3600);
const QUEUED_PACKETS: usize = 16;

pub(super) struct Driver {
    place: Place,
    connection: Connection,
    hellos: Subscriber,
    roster: Roster,
    session: Session,
    inboxes: Vec<Inbox>,
}

impl Driver {
    pub async fn join(place: Place, member: Member, broker: Broker) -> Result<Self, JoinError> {
        let cluster = &place.cluster;
        let deadline = Instant::now() + cluster.join_timeout;
        let (terms, incarnation) = (member.freeze(), place.stamper.incarnation());
        let mut roster = Roster::new(cluster, place.index, incarnation, &terms);

        let mut trouble = "it did not answer".to_owned();
        let client = timeout_at(deadline, broker.connect(&mut trouble)).await;
        let client = client.map_err(|_| JoinError::Broker(trouble))??;
        let connection = Connection::new(client, cluster.digest());
        let inbox = connection.inbox(place.index, incarnation);
        let joined = async {
            let max_age = cluster.join_timeout + cluster.peer_timeout + EXPIRY;
            let created = timeout_at(deadline, connection.create(&inbox, max_age)).await;
            created.map_err(|_| JoinError::Broker("JetStream did not answer".to_owned()))??;
            let greeted = timeout_at(deadline, greet(&connection, &mut roster)).await;
            let hellos = greeted.map_err(|_| JoinError::Absent(roster.absent()))??;
            Ok((
                hellos,
                Session::open(place.clone(), member, terms, &roster)?,
            ))
        };
        let (hellos, session) = match joined.await {
            Ok(joined) => joined,
            Err(error) => {
                // The round trip also makes sure that the last hello has left.
                timeout(PARTING, connection.delete(&inbox)).await.ok();
                return Err(error);
            }
        };
        let incarnations = roster.incarnations().into_iter().enumerate();
        let inboxes = incarnations.map(|(node, incarnation)| connection.inbox(node, incarnation));
        Ok(Self {
            inboxes: inboxes.collect(),
            place,
            connection,
            hellos,
            roster,
            session,
        })
    }

    /// Says whether the run came to its proper end.
    pub async fn run(mut self, mut orders: mpsc::UnboundedReceiver<Order>) -> bool {
        let heartbeat = (self.place.cluster.peer_timeout / HEARTBEATS).min(MAX_HEARTBEAT);
        let (close, is_closing) = watch::channel(false);
        let publishers = self.place.others().map(|node| {
            let publisher = Publisher {
                connection: self.connection.clone(),
                inbox: self.inboxes[node].clone(),
                link: Arc::clone(&self.place.link),
                session: self.session.id,
                route: (self.place.index, node),
                heartbeat,
            };
            (node, tokio::spawn(publisher.run(is_closing.clone())))
        });
        let publishers: Vec<_> = publishers.collect();
        let (sender, mut packets) = mpsc::channel(QUEUED_PACKETS);
        let own = self.inboxes[self.place.index].clone();
        let consumer = tokio::spawn(self.connection.clone().consume(own, sender));
        let mut ticks = interval(heartbeat);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

        let end = loop {
            tokio::select! {
                Some(order) = orders.recv() => self.session.obey(order),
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
        self.part(&end, publishers).await;
        end == End::Finished
    }

    /// Helps a member that is still joining, and turns an outsider away. A node that has said
    /// farewell keeps quiet, since the hello may be for the next run of this name.
    async fn answer(&self, hello: &[u8]) {
        if Roster::wants_answer(hello) && !self.session.has_said_farewell() {
            let answer = self.connection.say_hello(self.roster.hello(true));
            timeout(RETRY, answer).await.ok();
        }
    }

    /// Sends what is left, then deletes this node's stream and those of lost nodes.
    async fn part(&self, end: &End, publishers: Vec<(usize, JoinHandle<()>)>) {
        let (patience, lost) = match end {
            End::Finished => (self.place.cluster.peer_timeout, &[][..]),
            End::Failed(lost) => (PARTING, &lost[..]),
        };
        let drained = async {
            for (_, publisher) in (publishers.into_iter()).filter(|(node, _)| !lost.contains(node))
            {
                publisher.await.ok();
            }
        };
        timeout(patience, drained).await.ok();
        let deleted = async {
            for &node in lost.iter().chain([&self.place.index]) {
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
        let outlet = &self.link.outlets[to];
        let mut number = 0;
        loop {
            let payload = outlet.take(self.connection.room());
            if payload.is_empty() {
                if *is_closing.borrow_and_update() {
                    return;
                }
                tokio::select! {
                    () = outlet.has_news.notified() => continue,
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
