//! An axum service whose handlers move a lease between two shards, each an actor behind a handle.
//!
//! `/release` and `/claim` come from different clients. In this run the release is over before the
//! claim begins, but nothing in the service says that it must be. With `--fixed`, a claim has the
//! old shard release first.

mod support;

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::post;
use slicing_runtime::tokio::sync::{mpsc, oneshot};
use slicing_runtime::tokio_util::sync::CancellationToken;
use slicing_runtime::tokio_util::task::TaskTracker;
use slicing_runtime::{Monitor, Probe, any_one, any_two, at, lost_messages, monitored, tokio};

struct SetOwner(bool, oneshot::Sender<()>);

#[monitored]
struct Shard {
    probe: Probe,
    #[watch]
    is_owner: bool,
    #[watch]
    is_serving: bool,
    inbox: mpsc::Receiver<SetOwner>,
    shutdown: CancellationToken,
}

#[monitored]
impl Shard {
    async fn run(mut self) {
        self.is_serving = true;
        loop {
            let request = tokio::select! {
                Some(request) = self.inbox.recv() => request,
                () = self.shutdown.cancelled() => break,
            };
            let SetOwner(is_owner, done) = request;
            self.is_owner = is_owner;
            done.send(()).ok();
        }
        self.is_serving = false;
    }
}

#[derive(Clone)]
struct ShardHandle(mpsc::Sender<SetOwner>);

impl ShardHandle {
    async fn set_owner(&self, is_owner: bool) -> Result<(), StatusCode> {
        let (done, is_done) = oneshot::channel();
        self.0.send(SetOwner(is_owner, done)).await.ok();
        is_done.await.map_err(|_| StatusCode::SERVICE_UNAVAILABLE)
    }
}

#[derive(Clone)]
struct App {
    old: ShardHandle,
    new: ShardHandle,
    fixed: bool,
}

async fn stay(State(app): State<App>) -> Result<(), StatusCode> {
    app.new.set_owner(false).await
}

async fn release(State(app): State<App>) -> Result<(), StatusCode> {
    app.old.set_owner(false).await
}

async fn claim(State(app): State<App>) -> Result<(), StatusCode> {
    if app.fixed {
        app.old.set_owner(false).await?;
    }
    app.new.set_owner(true).await // the bug: the old shard may still be the owner
}

/// Owns the shards' tasks, and shuts them down as tokio recommends.
#[monitored]
#[derive(Default)]
struct Service {
    probe: Probe,
    #[watch]
    is_down: bool,
    shutdown: CancellationToken,
    tasks: TaskTracker,
}

impl Service {
    fn start_shard(&self, monitor: &Monitor, name: &str, is_owner: bool) -> ShardHandle {
        let (handle, inbox) = mpsc::channel(8);
        let mut shard = Shard {
            probe: Probe::new(),
            is_owner,
            is_serving: false,
            inbox,
            shutdown: self.shutdown.child_token(),
        };
        monitor.attach(name, &mut shard).expect("the name is free");
        self.tasks.spawn(shard.run());
        ShardHandle(handle)
    }
}

#[monitored]
impl Service {
    async fn shut_down(&mut self) {
        self.shutdown.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.is_down = true;
    }
}

/// Two clients, each with a connection that it keeps. The monitor sees nothing of what they do.
fn clients(server: SocketAddr) -> std::io::Result<()> {
    let mut connections = [TcpStream::connect(server)?, TcpStream::connect(server)?];
    for (client, path) in [(0, "stay"), (1, "release"), (0, "claim")] {
        let connection = &mut connections[client];
        write!(connection, "POST /{path} HTTP/1.1\r\nhost: shards\r\n\r\n")?;
        let mut lines = BufReader::new(connection).lines();
        assert_eq!(
            lines.next().transpose()?.as_deref(),
            Some("HTTP/1.1 200 OK")
        );
        lines.find(|line| !line.as_ref().is_ok_and(|line| !line.is_empty()));
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let options = support::Options::from_args();
    // Each connection's task then has a past of its own, so that handlers can race.
    let monitor = options.builder().separate_tasks().build();
    monitor
        .never("two owners", any_two(|shard: &ShardState| shard.is_owner))
        .on_violation(|violation| println!("{violation}"));
    let is_down = at("service", |service: &ServiceState| service.is_down);
    let is_serving = any_one(|shard: &ShardState| shard.is_serving);
    monitor.never("work after the shutdown", is_down & is_serving);
    monitor.never("lost requests", lost_messages());

    let mut service = Service::default();
    monitor.attach("service", &mut service)?;
    let app = App {
        old: service.start_shard(&monitor, "old", true),
        new: service.start_shard(&monitor, "new", false),
        fixed: options.fixed,
    };
    let routes = Router::new()
        .route("/stay", post(stay))
        .route("/release", post(release))
        .route("/claim", post(claim));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    let server = axum::serve(listener, routes.with_state(app))
        .with_graceful_shutdown(service.shutdown.clone().cancelled_owned());
    service.tasks.spawn(server.into_future());

    tokio::task::spawn_blocking(move || clients(address)).await??;
    service.shut_down().await;
    options.conclude(&monitor.finish_async().await);
    Ok(())
}
