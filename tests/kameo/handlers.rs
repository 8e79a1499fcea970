//! Handlers that `#[messages]` makes, and those that send through their context.

use slicing_runtime::kameo::prelude::*;
use slicing_runtime::{
    Monitor, Predicate, Probe, Verdict, all, at, backlog_above, deadlock, monitored,
};

use crate::node::Step::*;
use crate::node::{Address, NodeState, Script, Step, run, spawn};
use crate::support::{alarm, assert_verdict, never, pause, verdict_if};

#[monitored]
#[derive(Actor, Default)]
struct Lamp {
    probe: Probe,
    #[watch]
    is_lit: bool,
}

#[monitored]
#[messages]
impl Lamp {
    #[message]
    fn switch_to(&mut self, is_lit: bool) -> bool {
        std::mem::replace(&mut self.is_lit, is_lit)
    }

    #[message(ctx)]
    async fn remind(&self, times: u8, ctx: &mut Context<Self, ()>) {
        for _ in 0..times {
            ctx.actor_ref().tell(Flash).await.unwrap();
        }
    }
}

#[messages]
#[monitored]
impl Lamp {
    #[message]
    fn flash(&mut self) {
        self.is_lit = true;
        self.is_lit = false;
    }
}

struct AskItself;

#[monitored]
impl Message<AskItself> for Lamp {
    type Reply = ();

    async fn handle(&mut self, _: AskItself, ctx: &mut Context<Self, ()>) {
        ctx.actor_ref().tell(Unannotated).try_send().unwrap();
        ctx.actor_ref().ask(Flash).await.unwrap();
    }
}

struct Unannotated;

impl Message<Unannotated> for Lamp {
    type Reply = ();

    async fn handle(&mut self, _: Unannotated, _: &mut Context<Self, ()>) {}
}

fn lamp(monitor: &Monitor) -> ActorRef<Lamp> {
    let mut lamp = Lamp::default();
    monitor.attach("lamp", &mut lamp).unwrap();
    Lamp::spawn(lamp)
}

fn both_inside() -> Predicate {
    let is_lit = at("lamp", |lamp: &LampState| lamp.is_lit);
    all([is_lit, at("a", |node: &NodeState| node.inside)]).into()
}

async fn hand_over(send: fn(ActorRef<Lamp>) -> Step, leaves_late: bool) {
    let monitor = never(both_inside());
    let ([a], lamp) = (spawn(&monitor, ["a"]).await, lamp(&monitor));
    let script = match leaves_late {
        true => vec![Enter, send(lamp.clone()), Leave],
        false => vec![Enter, Leave, send(lamp.clone())],
    };
    a.ask(script).await.unwrap();
    lamp.ask(SwitchTo { is_lit: false }).await.unwrap();
    assert_verdict(&monitor, verdict_if(leaves_late));
}

#[tokio::test]
async fn generated_handlers_take_stamps_whichever_attribute_comes_first() {
    for leaves_late in [false, true] {
        let switch =
            |to: ActorRef<Lamp>| run(async move { to.tell(SwitchTo { is_lit: true }).await });
        hand_over(switch, leaves_late).await;
        hand_over(|to| run(async move { to.tell(Flash).await }), leaves_late).await;
    }
}

#[test]
fn a_direct_call_of_such_a_method_is_no_message() {
    let (monitor, mut lamp) = (
        never(at("lamp", |lamp: &LampState| lamp.is_lit)),
        Lamp::default(),
    );
    monitor.attach("lamp", &mut lamp).unwrap();
    lamp.switch_to(false);
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn the_recipients_of_such_handlers_raise_no_false_alarm() {
    let flash = |to: ActorRef<Lamp>| run(async move { to.recipient().tell(Flash).await });
    hand_over(flash, false).await;
}

#[tokio::test]
async fn what_an_actor_tells_itself_counts_in_its_backlog() {
    for times in [2, 4] {
        let monitor = never(backlog_above(3));
        lamp(&monitor).ask(Remind { times }).await.unwrap();
        assert_verdict(&monitor, verdict_if(times > 3));
    }
}

#[tokio::test]
async fn an_actor_that_asks_itself_is_in_a_deadlock() {
    let monitor = Monitor::new();
    let violation = alarm(&monitor, deadlock());
    let lamp = lamp(&monitor);
    lamp.tell(AskItself).await.unwrap();
    let text = violation.await;
    assert!(text.contains(r#""lamp" waits for a reply"#), "{text}");
}

#[monitored]
#[derive(Actor, Default)]
struct Namer {
    probe: Probe,
}

#[monitored]
impl<M: Send + 'static> Message<M> for Namer {
    type Reply = String;

    async fn handle(&mut self, _: M, _: &mut Context<Self, String>) -> String {
        std::any::type_name::<M>().to_owned()
    }
}

#[tokio::test]
async fn a_handler_of_any_type_gets_the_users_message() {
    assert_eq!(Namer::spawn_default().ask(7u8).await.unwrap(), "u8");
}

/// Flashes, and then has a task of its own ask the node.
struct Delegate(Address, Script);

#[monitored]
impl Message<Delegate> for Lamp {
    type Reply = DelegatedReply<()>;

    async fn handle(&mut self, to: Delegate, ctx: &mut Context<Self, Self::Reply>) -> Self::Reply {
        self.flash();
        ctx.spawn(async move { to.0.ask(to.1).await.unwrap() })
    }
}

#[tokio::test]
async fn a_task_of_the_context_comes_after_its_handler() {
    let monitor = never(both_inside());
    let [a] = spawn(&monitor, ["a"]).await;
    lamp(&monitor).ask(Delegate(a, vec![Enter])).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

/// Passes each script on as it is, as a pool does.
#[monitored]
#[derive(Actor)]
struct Router {
    probe: Probe,
    to: Address,
}

#[monitored]
impl Message<Script> for Router {
    type Reply = ForwardedReply<Script, Result<(), u8>>;

    async fn handle(
        &mut self,
        script: Script,
        ctx: &mut Context<Self, Self::Reply>,
    ) -> Self::Reply {
        if script.is_empty() {
            ctx.stop();
        }
        ctx.forward(&self.to, script).await
    }
}

#[tokio::test]
async fn a_forwarded_ask_comes_back_if_the_second_actor_stops() {
    let [a] = spawn(&Monitor::new(), ["a"]).await;
    let (probe, to) = (Probe::new(), a.clone());
    let router = Router::spawn(Router { probe, to });
    let failed = router.ask(vec![Fail]).await.unwrap_err().flatten();
    assert!(matches!(failed, SendError::HandlerError(7)));

    let (held, _, go) = pause();
    a.tell(vec![Pause(held), Fail]).await.unwrap();
    let reply = router.ask(vec![Enter]).enqueue().await.unwrap();
    router.tell(Script::new()).await.unwrap();
    router.wait_for_shutdown().await;
    drop(go);
    let refused = reply.await.unwrap_err().msg();
    assert!(matches!(refused.as_deref(), Some([Enter])));
}

struct CopyABlock;

const BLOCK: usize = 64 * 1024;

#[monitored]
impl Message<CopyABlock> for Lamp {
    type Reply = u8;

    async fn handle(&mut self, _: CopyABlock, _: &mut Context<Self, u8>) -> u8 {
        let mut block = [7u8; BLOCK];
        tokio::task::yield_now().await;
        std::hint::black_box(&mut block)[0]
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_local_fits_on_a_workers_stack() {
    let monitor = never(deadlock());
    assert_eq!(lamp(&monitor).ask(CopyABlock).await.unwrap(), 7);
    assert_verdict(&monitor, Verdict::Holds);
}

#[cfg(not(slicing_off))]
#[test]
fn a_handlers_future_grows_by_a_few_hundred_bytes() {
    use slicing_runtime::kameo::hooks::Envelope;

    fn size_of_result<T, R>(_: impl FnOnce(T) -> R) -> usize {
        size_of::<R>()
    }
    let size = size_of_result(|(lamp, message, ctx)| {
        <Lamp as Message<Envelope<CopyABlock>>>::handle(lamp, message, ctx)
    });
    assert!(size < BLOCK + 512, "{size} bytes");
}
