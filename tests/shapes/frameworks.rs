//! The shapes that actor frameworks ask for, with stand-ins for their traits.

use async_trait::async_trait;
use slicing_runtime::monitored;

use crate::support::{Node, block_on, trace};

#[async_trait]
trait Behaviour {
    type State: Send;

    async fn handle(&self, _: u8, (message, _): (u32, u8), state: &mut Self::State) -> Option<u32>;
}

struct Outer;
struct Inner;

#[monitored]
#[async_trait]
impl Behaviour for Outer {
    type State = Node;

    async fn handle(&self, _: u8, (message, _): (u32, u8), state: &mut Self::State) -> Option<u32> {
        state.count = message;
        tokio::task::yield_now().await;
        state.out.send(state.items.pop()?).ok()?;
        state.slot.take()
    }
}

#[async_trait]
#[monitored(atomic)]
impl Behaviour for Inner {
    type State = Node;

    async fn handle(&self, _: u8, (message, _): (u32, u8), state: &mut Self::State) -> Option<u32> {
        state.count = message;
        Outer.handle(0, (message + 1, 0), state).await
    }
}

#[test]
fn state_in_a_parameter_with_async_trait_in_either_order() {
    let recorded = trace(|mut node| _ = block_on(Outer.handle(0, (3, 0), &mut node)));
    assert_eq!(recorded, "count=3; items=[1]; send; slot=None");
    let recorded = trace(|mut node| _ = block_on(Inner.handle(0, (3, 0), &mut node)));
    assert_eq!(recorded, "count=4 items=[1] slot=None send");
}

#[async_trait]
trait Toggle {
    async fn toggle(&mut self) -> &mut Vec<u32>;
}

#[async_trait]
#[monitored]
impl Toggle for Node {
    async fn toggle(&mut self) -> &mut Vec<u32> {
        self.busy = true;
        self.out.send(0).unwrap();
        self.busy = false;
        &mut self.spare
    }
}

#[test]
fn self_under_async_trait() {
    let recorded = trace(|mut node| _ = block_on(node.toggle()));
    assert_eq!(recorded, "busy=true; send; busy=false");
}

type Continuation<A> = Box<dyn FnOnce(&mut A, &mut Context<A>)>;

struct Context<A>(Vec<Continuation<A>>);

impl<A> Context<A> {
    fn later(&mut self, continuation: impl FnOnce(&mut A, &mut Self) + 'static) {
        self.0.push(Box::new(continuation));
    }
}

trait Handler<M>: Sized {
    fn receive(&mut self, message: M, context: &mut Context<Self>);
}

#[monitored(atomic)]
impl Handler<u32> for Node {
    fn receive(&mut self, message: u32, context: &mut Context<Self>) {
        self.busy = true;
        context.later(move |act: &mut Self, _: &mut Context<Self>| {
            act.count = message;
            act.out.send(message).unwrap();
        });
        context.later(|act, context| {
            act.busy = false;
            context.0.clear();
        });
    }
}

#[test]
fn closures_that_are_given_the_actor() {
    let run = |mut node: Node| {
        let mut context = Context(Vec::new());
        node.receive(3, &mut context);
        for continuation in std::mem::take(&mut context.0) {
            continuation(&mut node, &mut context);
        }
    };
    assert_eq!(trace(run), "busy=true; count=3 send; busy=false");
}
