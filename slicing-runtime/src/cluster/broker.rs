//! All that a node asks of NATS. Each node has a stream of its own, which is its inbox.

use std::fmt;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::context::{
    CreateStreamErrorKind, GetStreamError, GetStreamErrorKind, PublishErrorKind,
};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy, StorageType};
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Subscriber};
use futures_util::StreamExt;
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::error::JoinError;
use super::packet::OVERHEAD_BYTES;
use super::wire::{Digest, Incarnation};

pub(super) const RETRY: Duration = Duration::from_millis(100);
/// After this long, a request or a delivery that has no answer is repeated.
const PATIENCE: Duration = Duration::from_secs(1);
const SETUP_PATIENCE: Duration = Duration::from_secs(10);
const STORE_RETRIES: u32 = 10;
const MAX_PAYLOAD_BYTES: usize = 256 << 10;
/// Room for the message id.
const HEADER_BYTES: usize = 64;
/// A full stream refuses packets, and their senders try again.
const MAX_STORED_PACKETS: i64 = 4096;
const PULL_BATCH: usize = 64;

/// How to reach a NATS server with JetStream. A URL or an [`async_nats::Client`] converts into one.
///
/// A client's own runtime must keep running until the monitor has finished.
pub struct Broker(Endpoint);

enum Endpoint {
    Url(String, Box<ConnectOptions>),
    Client(Client),
}

impl Broker {
    /// Connects with your own credentials or TLS settings. It needs no async runtime of yours.
    pub fn with_options(url: impl Into<String>, options: ConnectOptions) -> Self {
        Self(Endpoint::Url(url.into(), Box::new(options)))
    }

    /// Tries again while nothing answers. `last_error` keeps the reason.
    pub(super) async fn connect(self, last_error: &mut String) -> Result<Client, JoinError> {
        let (url, options) = match self.0 {
            Endpoint::Client(client) => return Ok(client),
            Endpoint::Url(url, options) => (url, *options),
        };
        loop {
            let error = match options.clone().connect(&url).await {
                Ok(client) => return Ok(client),
                Err(error) => error,
            };
            match error.kind() {
                ConnectErrorKind::Io | ConnectErrorKind::TimedOut | ConnectErrorKind::Dns => {
                    *last_error = error.to_string();
                    sleep(RETRY).await;
                }
                _ => return Err(failed(error)),
            }
        }
    }
}

impl From<&str> for Broker {
    fn from(url: &str) -> Self {
        let delay = |attempts| if attempts > 1 { RETRY } else { Duration::ZERO };
        Self::with_options(url, ConnectOptions::new().reconnect_delay_callback(delay))
    }
}

impl From<&String> for Broker {
    fn from(url: &String) -> Self {
        url.as_str().into()
    }
}

impl From<String> for Broker {
    fn from(url: String) -> Self {
        url.as_str().into()
    }
}

impl From<Client> for Broker {
    fn from(client: Client) -> Self {
        Self(Endpoint::Client(client))
    }
}

/// Shows nothing, since a URL may hold a password.
impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Broker").finish_non_exhaustive()
    }
}

fn failed(error: impl fmt::Display) -> JoinError {
    JoinError::Broker(error.to_string())
}

fn is_not_found(error: &GetStreamError) -> bool {
    matches!(error.kind(), GetStreamErrorKind::JetStream(error)
        if error.error_code() == ErrorCode::STREAM_NOT_FOUND)
}

/// The stream of one start of one node. No text of the user's is in its names.
#[derive(Clone)]
pub(super) struct Inbox {
    stream: String,
    subject: String,
}

/// One run's part of a broker.
#[derive(Clone)]
pub(super) struct Connection {
    client: Client,
    jetstream: jetstream::Context,
    run: String,
}

impl Connection {
    pub fn new(client: Client, run: Digest) -> Self {
        let mut jetstream = jetstream::new(client.clone());
        jetstream.set_timeout(PATIENCE);
        let run = format!("{:032x}", u128::from_be_bytes(run));
        Self {
            client,
            jetstream,
            run,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == async_nats::connection::State::Connected
    }

    /// The most bytes of records that one packet may carry.
    pub fn room(&self) -> usize {
        let limit = self.client.max_payload().min(MAX_PAYLOAD_BYTES);
        limit.saturating_sub(HEADER_BYTES + OVERHEAD_BYTES).max(1)
    }

    pub fn inbox(&self, node: usize, incarnation: Incarnation) -> Inbox {
        Inbox {
            stream: format!("slicing-{}-{node}-{incarnation:08x}", self.run),
            subject: format!("slicing.{}.{node}.{incarnation:08x}", self.run),
        }
    }

    /// Hellos are not stored, so those of an earlier run cannot be mistaken for this one's.
    pub async fn hellos(&self) -> Result<Subscriber, JoinError> {
        let subject = format!("slicing.{}.hello", self.run);
        self.client.subscribe(subject).await.map_err(failed)
    }

    pub async fn say_hello(&self, hello: Vec<u8>) -> Result<(), JoinError> {
        let subject = format!("slicing.{}.hello", self.run);
        let published = self.client.publish(subject, hello.into());
        published.await.map_err(failed)
    }

    /// Tries again while the broker does not answer.
    pub async fn create(&self, inbox: &Inbox, max_age: Duration) -> Result<(), JoinError> {
        let config = stream::Config {
            name: inbox.stream.clone(),
            subjects: vec![inbox.subject.clone()],
            retention: RetentionPolicy::WorkQueue,
            storage: StorageType::File,
            discard: DiscardPolicy::New,
            max_messages: MAX_STORED_PACKETS,
            max_age,
            duplicate_window: 10 * PATIENCE,
            ..stream::Config::default()
        };
        let mut jetstream = self.jetstream.clone();
        jetstream.set_timeout(SETUP_PATIENCE);
        // When its last stream goes, the server removes the directory that a new one is just
        // being made in. A store that keeps failing is an error all the same.
        let passing = [ErrorCode::STREAM_STORE_FAILED, ErrorCode::STREAM_CREATE];
        let mut retries = 0..STORE_RETRIES;
        loop {
            let Err(error) = jetstream.create_stream(config.clone()).await else {
                return Ok(());
            };
            match error.kind() {
                CreateStreamErrorKind::TimedOut => {}
                CreateStreamErrorKind::JetStream(cause)
                    if passing.contains(&cause.error_code()) && retries.next().is_some() =>
                {
                    sleep(RETRY).await;
                }
                _ => return Err(failed(error)),
            }
        }
    }

    /// Tries until the stream is gone.
    pub async fn delete(&self, inbox: &Inbox) {
        while let Err(error) = self.jetstream.delete_stream(&inbox.stream).await {
            if is_not_found(&error) {
                return;
            }
            sleep(RETRY).await;
        }
    }

    /// Tries until the broker has stored the packet. Says `false` if the inbox has been deleted.
    pub async fn publish(&self, inbox: &Inbox, id: &str, packet: Vec<u8>) -> bool {
        let message = PublishMessage::build().message_id(id);
        let message = message.payload(packet.into());
        loop {
            let sent = (self.jetstream).send_publish(inbox.subject.clone(), message.clone());
            let Err(error) = async { sent.await?.await }.await else {
                return true;
            };
            if error.kind() == PublishErrorKind::StreamNotFound {
                let stream = self.jetstream.get_stream(&inbox.stream).await;
                if stream.is_err_and(|error| is_not_found(&error)) {
                    return false;
                }
            }
            sleep(RETRY).await;
        }
    }

    /// Passes on every packet of `inbox` at least once, for as long as `packets` is open.
    pub async fn consume(self, inbox: Inbox, packets: mpsc::Sender<async_nats::Message>) {
        while !packets.is_closed() {
            // Whatever went wrong, the durable consumer knows what is still to be delivered.
            self.pull(&inbox, &packets).await.ok();
            sleep(RETRY).await;
        }
    }

    async fn pull(
        &self,
        inbox: &Inbox,
        packets: &mpsc::Sender<async_nats::Message>,
    ) -> Result<(), async_nats::Error> {
        let config = pull::Config {
            durable_name: Some("node".to_owned()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: PATIENCE,
            ..pull::Config::default()
        };
        let consumer = (self.jetstream).create_consumer_on_stream(config, &inbox.stream);
        let consumer: PullConsumer = consumer.await?;
        let messages = consumer.stream().max_messages_per_batch(PULL_BATCH);
        let messages = messages.heartbeat(PATIENCE).expires(10 * PATIENCE);
        let mut messages = messages.messages().await?;
        while let Some(message) = messages.next().await {
            let (message, acker) = message?.split();
            packets.send(message).await?;
            acker.ack().await?;
        }
        Ok(())
    }
}
