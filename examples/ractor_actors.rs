//! A lock server under a supervisor, on ractor. After a crash it forgets who holds the lock.
//!
//! The fix starts the new server from what the old one had saved.

mod support;

use std::sync::{Arc, Mutex};

use slicing_runtime::ractor::{
    Actor, ActorProcessingErr, ActorRef, RpcReplyPort, SupervisionEvent, call,
};
use slicing_runtime::{Monitor, Probe, any_two, monitored};

type Outcome<T = ()> = Result<T, ActorProcessingErr>;

/// Stands for a file that outlives a server.
type Disk = Arc<Mutex<bool>>;

enum Request {
    Lock(RpcReplyPort<bool>),
    Crash,
}

#[monitored]
struct Lock {
    probe: Probe,
    #[watch]
    is_taken: bool,
}

struct Server(Disk);

#[monitored]
impl Actor for Server {
    type Msg = Request;
    type State = Lock;
    type Arguments = Lock;

    async fn pre_start(&self, _: ActorRef<Request>, lock: Lock) -> Outcome<Lock> {
        Ok(lock)
    }

    async fn handle(&self, _: ActorRef<Request>, request: Request, lock: &mut Lock) -> Outcome {
        let Request::Lock(reply) = request else {
            return Err("out of file handles".into());
        };
        let is_granted = !lock.is_taken;
        lock.is_taken = true;
        *self.0.lock().unwrap() = true;
        Ok(reply.send(is_granted)?)
    }
}

struct Supervisor {
    monitor: Monitor,
    disk: Disk,
    reads_disk: bool,
}

/// Asks to be told once the server has been restarted.
struct AwaitRestart(RpcReplyPort<()>);

#[monitored]
#[derive(Default)]
struct Supervision {
    probe: Probe,
    #[watch]
    restarts: u32,
    waiting: Vec<RpcReplyPort<()>>,
}

impl Supervisor {
    async fn start_server(&self, myself: &ActorRef<AwaitRestart>) -> Outcome {
        let mut lock = Lock {
            probe: Probe::new(),
            is_taken: self.reads_disk && *self.disk.lock().unwrap(),
        };
        self.monitor.restart("server", &mut lock)?;
        let (name, server) = (Some("server".into()), Server(self.disk.clone()));
        Actor::spawn_linked(name, server, lock, myself.get_cell()).await?;
        Ok(())
    }
}

#[monitored]
impl Actor for Supervisor {
    type Msg = AwaitRestart;
    type State = Supervision;
    type Arguments = ();

    async fn pre_start(&self, myself: ActorRef<AwaitRestart>, (): ()) -> Outcome<Supervision> {
        self.start_server(&myself).await?;
        let mut state = Supervision::default();
        self.monitor.attach("supervisor", &mut state)?;
        Ok(state)
    }

    async fn handle(
        &self,
        _: ActorRef<AwaitRestart>,
        AwaitRestart(reply): AwaitRestart,
        state: &mut Supervision,
    ) -> Outcome {
        match state.restarts {
            0 => state.waiting.push(reply),
            _ => reply.send(())?,
        }
        Ok(())
    }

    async fn handle_supervisor_evt(
        &self,
        myself: ActorRef<AwaitRestart>,
        event: SupervisionEvent,
        state: &mut Supervision,
    ) -> Outcome {
        if let SupervisionEvent::ActorFailed(..) = event {
            self.start_server(&myself).await?;
            state.restarts += 1;
            for reply in state.waiting.drain(..) {
                reply.send(())?;
            }
        }
        Ok(())
    }
}

struct Acquire(RpcReplyPort<bool>);

#[monitored]
#[derive(Default)]
struct Session {
    probe: Probe,
    #[watch]
    holds_lock: bool,
}

struct Client;

#[monitored]
impl Actor for Client {
    type Msg = Acquire;
    type State = Session;
    type Arguments = Session;

    async fn pre_start(&self, _: ActorRef<Acquire>, session: Session) -> Outcome<Session> {
        Ok(session)
    }

    async fn handle(&self, _: ActorRef<Acquire>, asked: Acquire, session: &mut Session) -> Outcome {
        session.holds_lock = call!(server()?, Request::Lock).map_err(|e| e.to_string())?;
        Ok(asked.0.send(session.holds_lock)?)
    }
}

fn server() -> Outcome<ActorRef<Request>> {
    Ok(ActorRef::where_is("server").ok_or("the server is down")?)
}

async fn acquire(monitor: &Monitor, name: &str) -> Outcome {
    let mut session = Session::default();
    monitor.attach(name, &mut session)?;
    let (client, _) = Actor::spawn(None, Client, session).await?;
    let is_granted = call!(client, Acquire).map_err(|e| e.to_string())?;
    println!("{name} got the lock: {is_granted}");
    Ok(())
}

#[tokio::main]
async fn main() -> Outcome {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    monitor
        .never("two lock holders", any_two(|s: &SessionState| s.holds_lock))
        .on_violation(|violation| println!("{violation}"));

    let supervisor = Supervisor {
        monitor: monitor.clone(),
        disk: Disk::default(),
        reads_disk: options.fixed,
    };
    let (supervisor, _) = Actor::spawn(None, supervisor, ()).await?;
    acquire(&monitor, "client-0").await?;
    server()?.cast(Request::Crash).map_err(|e| e.to_string())?;
    call!(supervisor, AwaitRestart).map_err(|e| e.to_string())?;
    acquire(&monitor, "client-1").await?;

    options.conclude(&monitor.finish());
    Ok(())
}
