//! An actor that does what its messages say.

use std::time::Duration;

use slicing_runtime::ractor::{
    Actor, ActorProcessingErr, ActorRef, RpcReplyPort, Stamped, SupervisionEvent,
};
use slicing_runtime::{Monitor, Predicate, Probe, any_two, monitored};
use tokio::sync::oneshot;

use crate::support::Pause;
use crate::task::Task;

pub type Address = ActorRef<Script>;
pub type Outcome<T = ()> = Result<T, ActorProcessingErr>;

#[derive(Debug)]
pub struct Script(pub Vec<Step>, pub Option<RpcReplyPort<()>>);

#[derive(Debug)]
pub enum Step {
    Enter,
    Leave,
    Cast(Address, Vec<Step>),
    CastPlain(Address, Vec<Step>),
    CastLater(Address, Vec<Step>),
    Call(Address, Vec<Step>),
    CallWithin(Address, Duration),
    CallUnless(Address, Pause),
    /// Passes this script's reply port on.
    Forward(Address, Vec<Step>),
    /// Awaits whatever the function makes of the actor's own address.
    Do(Task<Address>),
    Reply,
    Pause(Pause),
    Signal(oneshot::Sender<()>),
    /// Enters once a child has stopped, and then signals.
    TakeOver(oneshot::Sender<()>),
    Stop,
    Fail,
}

pub fn run<F: Future + Send + 'static>(task: impl FnOnce(Address) -> F + Send + 'static) -> Step {
    Step::Do(Task::new(task))
}

#[monitored]
#[derive(Default)]
pub struct Seat {
    pub probe: Probe,
    #[watch]
    pub inside: bool,
    pub heir: Option<oneshot::Sender<()>>,
}

pub struct Node;

#[monitored]
impl Actor for Node {
    type Msg = Script;
    type State = Seat;
    type Arguments = Seat;

    async fn pre_start(&self, _: Address, seat: Seat) -> Outcome<Seat> {
        Ok(seat)
    }

    async fn handle(&self, myself: Address, script: Script, seat: &mut Seat) -> Outcome {
        let Script(steps, mut port) = script;
        for step in steps {
            match step {
                Step::Enter => seat.inside = true,
                Step::Leave => seat.inside = false,
                Step::Cast(to, steps) => cast(&to, steps),
                Step::CastPlain(to, steps) => {
                    let plain = ractor::ActorRef::<Stamped<Script>>::from(to.get_cell());
                    plain.cast(Script(steps, None).into()).unwrap();
                }
                Step::CastLater(to, steps) => {
                    drop(to.send_after(Duration::ZERO, || Script(steps, None)));
                }
                Step::Call(to, steps) => call(&to, steps).await,
                Step::CallWithin(to, time) => drop(to.call(nothing, Some(time)).await),
                Step::CallUnless(to, pause) => tokio::select! {
                    biased;
                    _ = to.call(nothing, None) => {}
                    () = pause.wait() => {}
                },
                Step::Forward(to, steps) => to.cast(Script(steps, port.take())).unwrap(),
                Step::Do(task) => task.run(myself.clone()).await,
                Step::Reply => port.take().unwrap().send(())?,
                Step::Pause(pause) => pause.wait().await,
                Step::Signal(done) => _ = done.send(()),
                Step::TakeOver(done) => seat.heir = Some(done),
                Step::Stop => myself.stop(None),
                Step::Fail => return Err("failed".into()),
            }
        }
        _ = port.map(|port| port.send(()));
        Ok(())
    }

    async fn handle_supervisor_evt(
        &self,
        _: Address,
        event: SupervisionEvent,
        seat: &mut Seat,
    ) -> Outcome {
        if !matches!(event, SupervisionEvent::ActorStarted(_)) {
            seat.inside = true;
            _ = seat.heir.take().map(|done| done.send(()));
        }
        Ok(())
    }
}

fn nothing(port: RpcReplyPort<()>) -> Script {
    Script(Vec::new(), Some(port))
}

pub fn cast(to: &Address, steps: Vec<Step>) {
    to.cast(Script(steps, None)).unwrap();
}

pub async fn call(to: &Address, steps: Vec<Step>) {
    _ = to.call(|port| Script(steps, Some(port)), None).await;
}

pub fn two_inside() -> Predicate {
    any_two(|seat: &SeatState| seat.inside)
}

pub fn attached(monitor: &Monitor, name: &str) -> Seat {
    let mut seat = Seat::default();
    monitor.attach(name, &mut seat).unwrap();
    seat
}

pub async fn spawn<const N: usize>(monitor: &Monitor, names: [&str; N]) -> [Address; N] {
    let mut nodes = Vec::new();
    for name in names {
        let spawned = Actor::spawn(None, Node, attached(monitor, name)).await;
        nodes.push(spawned.unwrap().0);
    }
    nodes.try_into().unwrap()
}
