//! Async functions and blocks.

use std::error::Error;
use std::fmt::Display;
use std::future::{pending, ready};
use std::pin::{Pin, pin};
use std::task::{Context, Waker};

use slicing_runtime::monitored;
use tokio::task::yield_now;

use crate::support::{Node, block_on, trace};

async fn both<F: Future>(_: u32, future: F) -> F::Output {
    future.await
}

impl Node {
    async fn plain_step(&mut self) -> u32 {
        yield_now().await;
        self.count += 1;
        self.count
    }
}

#[monitored]
impl Node {
    async fn across_an_await(&mut self) {
        self.busy = true;
        yield_now().await;
        self.out.send(0).unwrap();
        self.count = ready(2).await;
    }

    async fn fallible(&mut self, mut text: String) -> Result<Box<dyn Display>, Box<dyn Error>> {
        text.push('1');
        self.count = text.parse()?;
        if self.busy {
            return Ok(Box::new("busy"));
        }
        Ok(Box::new(self.count))
    }

    async fn borrowing(&mut self) -> impl Iterator<Item = &mut u32> {
        self.count = 1;
        self.spare.iter_mut()
    }

    async fn for_ever(&mut self) -> ! {
        self.busy = true;
        pending().await
    }

    async fn through_futures(&mut self) {
        self.plain_step().await;
        both(0, self.plain_step()).await;
        let later = self.plain_step();
        later.await;
        self.out.send(0).unwrap();
    }

    async fn selecting(&mut self) {
        for round in 0..2 {
            tokio::select! {
                biased;
                () = pending() => self.busy = true,
                count = self.plain_step(), if round == 0 => {
                    self.out.send(count).unwrap();
                    self.count = 0;
                }
                Some(item) = ready(Some(9)), if round == 1 => self.items.push(item),
                else => unreachable!(),
            }
        }
    }

    async fn joining(&mut self) {
        tokio::join!(async {
            self.busy = true;
            yield_now().await;
            self.busy = false;
        });
    }

    #[monitored(atomic)]
    async fn atomic_turn(&mut self) {
        self.count = 1;
        yield_now().await;
        self.out.send(0).unwrap();
        self.busy = true;
    }

    async fn owning(mut self) {
        self = Self::new(self.out.clone());
        self.across_an_await().await;
    }

    fn boxed_future(&mut self) -> Pin<Box<dyn Future<Output = u32> + Send + '_>> {
        self.count = 1;
        Box::pin(async move {
            yield_now().await;
            self.out.send(0).unwrap();
            self.items.pop().unwrap()
        })
    }

    #[monitored(atomic)]
    fn atomic_future(&mut self, count: u32) -> impl Future<Output = ()> {
        let count = count + 1;
        async move {
            self.count = count;
            self.busy = true;
        }
    }
}

#[test]
fn async_functions() {
    assert_eq!(
        trace(|mut n| block_on(n.across_an_await())),
        "busy=true; send; count=2"
    );
    assert_eq!(trace(|n| block_on(n.owning())), "busy=true; send; count=2");
    assert_eq!(
        trace(|mut n| _ = block_on(n.fallible("2".into()))),
        "count=21"
    );
    assert_eq!(trace(|mut n| _ = block_on(n.borrowing())), "count=1");
    assert_eq!(
        trace(|mut n| block_on(n.atomic_turn())),
        "count=1 busy=true send"
    );
}

#[test]
fn futures_that_borrow_the_actor() {
    let recorded = trace(|mut node| block_on(node.through_futures()));
    assert_eq!(recorded, "count=1; count=2; count=3; send");
}

#[test]
fn tokios_macros() {
    let recorded = trace(|mut node| block_on(node.selecting()));
    assert_eq!(recorded, "count=1; send; count=0; items=[1, 2, 9]");
    assert_eq!(
        trace(|mut node| block_on(node.joining())),
        "busy=true; busy=false"
    );
}

#[test]
fn returned_futures() {
    assert_eq!(
        trace(|mut n| _ = block_on(n.boxed_future())),
        "count=1; send; items=[1]"
    );
    assert_eq!(
        trace(|mut n| block_on(n.atomic_future(1))),
        "count=2 busy=true"
    );
}

fn poll_once(future: Pin<&mut impl Future>) -> bool {
    future
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_ready()
}

#[test]
fn a_future_moves_between_threads() {
    let run = |mut node: Node| {
        let mut future = pin!(node.across_an_await());
        assert!(!poll_once(future.as_mut()));
        std::thread::scope(|scope| _ = scope.spawn(|| assert!(poll_once(future))));
    };
    assert_eq!(trace(run), "busy=true; send; count=2");
}

#[test]
fn a_cancelled_future_ends_its_turn_and_leaves_the_process_running() {
    let run = |mut node: Node| {
        assert!(!poll_once(pin!(node.atomic_turn())));
        assert!(!poll_once(pin!(node.for_ever())));
        block_on(node.joining());
    };
    assert_eq!(trace(run), "count=1; busy=true; busy=false");
}
