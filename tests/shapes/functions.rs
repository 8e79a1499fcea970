//! Signatures and bodies that must work as they do without the attribute.

use std::cell::RefCell;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::sync::Arc;

use slicing_runtime::{Monitor, all, monitored};

use crate::support::{Node, NodeState, block_on, trace};

enum Phase {
    Ok,
    Some,
    None,
}

shapes! {
    fn returns_a_shared_borrow(&mut self) -> &[u32] {
        self.items.push(3);
        &self.items
    } => "items=[1, 2, 3]";

    fn returns_an_unwatched_borrow(&mut self) -> Option<&mut u32> {
        self.count = 1;
        self.spare.first_mut()
    } => "count=1";

    fn returns_a_trait_object(&mut self) -> Box<dyn Display> {
        match self.items.pop() {
            Some(item) => Box::new(item),
            None => Box::new("empty"),
        }
    } => "items=[1]";

    fn returns_a_collection(&mut self) -> Vec<u64> {
        self.items.drain(..).map(u64::from).collect()
    } => "items=[]";

    fn has_an_inner_attribute(&mut self) {
        #![allow(unused_variables)]
        let unused = self.slot.take();
    } => "slot=None";

    fn imports_variants(&mut self) {
        use Phase::*;
        for phase in [Ok, Some, None] {
            (self.count, self.busy) = (self.count + 1, matches!(phase, Some));
        }
    } => "count=1; count=2 busy=true; count=3 busy=false";

    fn has_a_module_named_like_the_crate(&mut self) {
        mod slicing_runtime {
            pub const ONE: u32 = 1;
        }
        self.count = slicing_runtime::ONE;
    } => "count=1";

    fn calls_a_const_fn(&mut self) {
        self.constant();
    } => "count=9";
}

#[monitored]
impl Node {
    const fn constant(&mut self) {
        self.count = 9;
    }

    fn iterator(&mut self) -> impl Iterator<Item = &u32> {
        self.items.push(3);
        self.items.iter()
    }

    fn adder(&mut self) -> impl FnMut(u32) {
        move |amount| {
            self.count += amount;
            self.out.send(amount).unwrap();
        }
    }

    fn never(&mut self) -> ! {
        self.count = 1;
        resume_unwind(Box::new(()))
    }

    fn consume(self) -> Vec<u32> {
        self.out.send(0).unwrap();
        self.items
    }

    fn consume_mutably(mut self) -> usize {
        self.count = 1;
        let spare = self.spare;
        self.count = 2;
        spare.len() + self.items.into_iter().len()
    }

    fn rebind(self) -> Vec<u32> {
        let mut this = self;
        this.count = 1;
        this.plain_bump();
        if this.busy {
            return this.give_up();
        }
        this.consume()
    }

    fn with_count(mut self, count: u32) -> Self {
        self.count = count;
        self
    }

    fn set_count(&mut self, count: u32) -> &mut Self {
        self.count = count;
        self
    }

    fn boxed(mut self: Box<Self>) {
        self.count = 1;
    }

    fn pinned(mut self: Pin<&mut Self>) {
        self.count = 1;
        let this = self.get_mut();
        this.count = 2;
    }

    fn shared(self: Arc<Self>) {
        self.out.send(0).unwrap();
    }

    fn on_its_own_thread(mut self) {
        self.count = 1;
        let thread = std::thread::spawn(move || self.consume_mutably());
        thread.join().unwrap();
    }

    fn generic<'a, T, const N: usize>(&mut self, values: &'a [T; N]) -> &'a T
    where
        T: Copy + Into<u32>,
    {
        self.count = values[0].into();
        &values[N - 1]
    }

    fn patterns(&mut self, mut a: u32, _: u8, (b, _): (u32, u8), #[cfg(any())] c: &mut Missing) {
        a += b;
        self.count = a;
    }

    fn hand_over(&mut self, other: &mut Self) {
        other.count = self.items.pop().unwrap();
        std::mem::swap(self, other);
        self.count += 1;
        other.count += 1;
    }
}

impl Node {
    fn plain_bump(&mut self) {
        self.count += 1;
    }

    fn give_up(self) -> Vec<u32> {
        self.items
    }
}

#[test]
fn impl_trait_closure_and_never() {
    let run = |mut node: Node| {
        assert_eq!(node.iterator().count(), 3);
        node.adder()(2);
    };
    assert_eq!(trace(run), "items=[1, 2, 3]; count=2; send");
    let run = |mut node: Node| assert!(catch_unwind(AssertUnwindSafe(|| node.never())).is_err());
    assert!(trace(run).starts_with("count=1"));
}

#[test]
fn receivers() {
    assert_eq!(trace(|node| _ = node.consume()), "send");
    assert_eq!(trace(|node| _ = node.consume_mutably()), "count=1; count=2");
    assert_eq!(trace(|node| _ = node.rebind()), "count=1; count=2; send");
    assert_eq!(trace(|node| Box::new(node).boxed()), "count=1");
    assert_eq!(
        trace(|mut node| Pin::new(&mut node).pinned()),
        "count=1; count=2"
    );
    assert_eq!(trace(|node| Arc::new(node).shared()), "send");
    assert_eq!(trace(Node::on_its_own_thread), "count=1; count=2");
}

#[test]
fn builders() {
    let run = |node: Node| _ = node.with_count(1).set_count(2).set_count(3);
    assert_eq!(trace(run), "count=1; count=2; count=3");
}

#[test]
fn generics_and_patterns() {
    let run = |mut node: Node| {
        assert_eq!(*node.generic(&[4u8, 5]), 5);
        node.patterns(1, 0, (2, 0));
    };
    assert_eq!(trace(run), "count=4; count=3");
}

#[test]
fn two_actors_in_one_call_keep_their_processes() {
    let monitor = Monitor::new();
    let slice = monitor.slice("everything", all([]));
    let (out, _sent) = slicing_runtime::channel::unbounded();
    let (mut a, mut b) = (Node::new(out.clone()), Node::new(out));
    monitor.attach("a", &mut a).unwrap();
    monitor.attach("b", &mut b).unwrap();
    a.hand_over(&mut b);
    b.set_count(20);
    drop((a, b));
    monitor.finish().assert_ok();
    let last = slice.greatest().unwrap();
    let count = |name| last.state::<NodeState>(name).unwrap().count;
    assert_eq!((count("a"), count("b")), (3, 20));
}

struct Noisy<'a>(&'static str, &'a RefCell<Vec<&'static str>>);

impl Drop for Noisy<'_> {
    fn drop(&mut self) {
        self.1.borrow_mut().push(self.0);
    }
}

/// The same function with and without the attribute.
macro_rules! dropping {
    ($(#[$attribute:meta])? $name:ident $($asyncness:ident)?) => {
        $(#[$attribute])?
        $($asyncness)? fn $name(
            node: &mut Node,
            first: Noisy<'_>,
            _: Noisy<'_>,
            (_left, _): (Noisy<'_>, Noisy<'_>),
            _unused: Noisy<'_>,
        ) -> Option<u32> {
            let _local = Noisy("local", first.1);
            node.items.push(Noisy("temporary", first.1).0.len() as u32);
            node.items.pop().filter(|_| true).and(Noisy("tail", first.1).0.parse().ok())
        }
    };
}

dropping!(plain);
dropping!(
    #[monitored]
    recorded
);
dropping!(plain_async async);
dropping!(#[monitored] recorded_async async);

#[test]
fn drop_order_stays() {
    macro_rules! order {
        ($run:expr, $function:ident) => {{
            let log = RefCell::new(Vec::new());
            let [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map(|name| Noisy(name, &log));
            trace(|mut node| _ = $run($function(&mut node, a, b, (c, d), e)));
            log.take()
        }};
    }
    assert_eq!(order!(Some, recorded), order!(Some, plain));
    assert_eq!(
        order!(block_on, recorded_async),
        order!(block_on, plain_async)
    );
    assert_eq!(order!(Some, plain).len(), 8);
}
