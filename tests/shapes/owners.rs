//! Writes that reach an actor by another way than `self` or a parameter.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::pin::Pin;
use std::sync::Arc;

use slicing_runtime::channel::Sender;
use slicing_runtime::sync::{Mutex, RwLock};
use slicing_runtime::{Monitor, Probe, Verdict, any_two, monitored};

use crate::support::{Node, NodeState, block_on, trace, trace_of};

fn add(count: &mut u32, amount: u32) -> Option<()> {
    count.checked_add(amount).map(|sum| *count = sum)
}

struct Server {
    core: Node,
}

#[monitored]
impl Server {
    fn seize(&mut self) {
        self.core.busy = true;
        self.core.items.push(3);
        std::mem::take(&mut self.core.slot);
        add(&mut self.core.count, 2).unwrap();
        self.core.busy = false;
    }

    fn with_a_part_borrowed(&mut self) {
        let value = self.core.map.get_mut(&1).unwrap();
        self.core.count = 1;
        *value += 1;
    }

    fn in_a_closure(&mut self) {
        (1..3).for_each(|count| self.core.count = count);
    }
}

#[test]
fn from_the_struct_that_owns_it() {
    assert_eq!(
        trace(|core| Server { core }.seize()),
        "busy=true; items=[1, 2, 3]; slot=None; count=2; busy=false"
    );
    assert_eq!(
        trace(|core| Server { core }.with_a_part_borrowed()),
        "count=1; map={1: 11}"
    );
    assert_eq!(
        trace(|core| Server { core }.in_a_closure()),
        "count=1; count=2"
    );
}

#[test]
#[monitored]
fn in_a_variable_and_a_closure_of_a_test() {
    let recorded = trace(|node| {
        let mut boxed = Box::new(node);
        boxed.count = 1;
        let Node { spare, .. } = &mut *boxed;
        spare.clear();
        let node = &mut *boxed;
        node.count += 1;
    });
    assert_eq!(recorded, "count=1; count=2");
}

#[test]
#[monitored]
fn in_a_collection() {
    let in_a_vector = |node| {
        let (mut nodes, first): (Vec<Node>, _) = (vec![node], 0);
        nodes[first].count = 1;
        for node in &mut nodes {
            node.count = 2;
        }
        nodes.last_mut().unwrap().count = 3;
    };
    assert_eq!(trace(in_a_vector), "count=1; count=2; count=3");
    let in_a_map = |node: Node| {
        let mut nodes = BTreeMap::from([("a", node)]);
        nodes.get_mut("a").unwrap().items.clear();
    };
    assert_eq!(trace(in_a_map), "items=[]");
}

#[test]
#[monitored]
fn through_a_guard() {
    let named = |node: Node| {
        let shared = Arc::new(Mutex::new(node));
        let mut inner = shared.lock().unwrap();
        inner.busy = true;
        for item in &mut inner.items {
            *item += 1;
        }
        inner.busy = false;
    };
    assert_eq!(trace(named), "busy=true; items=[2, 3]; busy=false");
    let temporary = |node: Node| {
        let shared = RwLock::new(node);
        shared.write().unwrap().count += 1;
        assert_eq!(shared.write().unwrap().items.pop(), Some(2));
        shared.write().unwrap().slot.take();
        let mut inner = shared.write().unwrap();
        assert!(inner.items.pop().is_some());
    };
    assert_eq!(trace(temporary), "count=1; items=[1]; slot=None; items=[]");
}

#[test]
#[monitored]
fn through_an_async_guard() {
    let run = |node: Node| {
        let shared = tokio::sync::Mutex::new(node);
        block_on(async {
            shared.lock().await.count = 1;
            let mut inner = shared.lock().await;
            tokio::task::yield_now().await;
            inner.count = 2;
        });
    };
    assert_eq!(trace(run), "count=1; count=2");
}

/// Passes a token between two nodes behind locks that the monitor does not see.
#[monitored]
fn pass_token(leaves_first: bool) -> Verdict {
    let monitor = Monitor::builder().build();
    monitor.never("two busy", any_two(|node: &NodeState| node.busy));
    let (out, inbox) = slicing_runtime::channel::unbounded();
    let [a, b] = ["a", "b"].map(|name| {
        let mut node = Node::new(out.clone());
        monitor.attach(name, &mut node).unwrap();
        std::sync::Mutex::new(node)
    });
    let mut first = a.lock().unwrap();
    first.busy = true;
    first.busy = !leaves_first;
    if let Some(slot) = &mut first.slot {
        *slot = 0;
        out.send(0).unwrap();
        assert_eq!(*slot, 0);
    }
    first.busy = false;
    inbox.recv().unwrap();
    b.lock().unwrap().busy = true;
    monitor.finish().verdict()
}

#[test]
fn a_write_through_a_guard_comes_before_what_its_thread_does_next() {
    assert_eq!(pass_token(true), Verdict::Holds);
    assert_eq!(pass_token(false), Verdict::Violated);
}

#[test]
#[monitored]
fn in_the_closure_that_is_spawned() {
    let monitor = Monitor::new();
    monitor.never("two busy", any_two(|node: &NodeState| node.busy));
    let (out, _inbox) = slicing_runtime::channel::unbounded();
    for name in ["a", "b"] {
        monitor.spawn(name, Node::new(out.clone()), |node| {
            node.busy = true;
            node.busy = false;
        });
    }
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Core {
    inside: bool,
}

#[monitored]
struct Shell {
    probe: Probe,
    #[watch]
    core: Core,
    out: Sender<u32>,
}

impl Deref for Shell {
    type Target = Core;

    fn deref(&self) -> &Core {
        &self.core
    }
}

impl DerefMut for Shell {
    fn deref_mut(&mut self) -> &mut Core {
        &mut self.core
    }
}

#[monitored]
impl Shell {
    fn visit(&mut self) {
        self.inside = true;
        self.out.send(0).unwrap();
        self.inside = false;
    }
}

#[test]
fn through_the_actors_own_deref() {
    let (probe, core) = (Probe::new(), Core::default());
    assert_eq!(
        trace_of(|out| Shell { probe, core, out }, |mut shell| shell.visit()),
        "core=Core { inside: true }; send; core=Core { inside: false }"
    );
}

struct Wrapper {
    node: Node,
    /// Has the name of a watched field, and another type.
    busy: &'static str,
}

impl Deref for Wrapper {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

#[monitored]
impl DerefMut for Wrapper {
    fn deref_mut(&mut self) -> &mut Node {
        &mut self.node
    }
}

#[monitored]
impl Wrapper {
    fn count_up(&mut self) {
        self.busy = "counting";
        self.count += 1;
        self.out.send(0).unwrap();
    }
}

#[test]
fn through_a_deref_to_the_actor() {
    assert_eq!(
        trace(|node| Wrapper { node, busy: "" }.count_up()),
        "count=1; send"
    );
}

#[monitored]
impl Node {
    fn unpinned(self: Pin<&mut Self>) {
        self.get_mut().count = 1;
    }

    fn unpinned_by_a_function(self: Pin<&mut Self>) {
        let this = Pin::into_inner(self);
        this.count = 2;
    }
}

#[test]
fn through_a_pin() {
    let run = |mut node: Node| {
        Pin::new(&mut node).unpinned();
        Pin::new(&mut node).unpinned_by_a_function();
    };
    assert_eq!(trace(run), "count=1; count=2");
}

struct Expired(Vec<usize>);

impl Expired {
    fn pop<'a>(&mut self, node: &'a mut Node) -> Option<&'a mut u32> {
        node.items.get_mut(self.0.pop()?)
    }
}

#[monitored]
fn evict(expired: &mut Expired, node: &mut Node) {
    if let Some(item) = expired.pop(node) {
        std::mem::take(item);
    }
}

#[test]
fn through_a_result_that_borrows_an_argument() {
    assert_eq!(
        trace(|mut node| evict(&mut Expired(vec![1]), &mut node)),
        "items=[1, 0]"
    );
}

#[monitored]
fn advance(node: &mut Node) {
    let first = || node.pair.0 + 1;
    let mut step = || node.pair.1 += first();
    step();
}

#[test]
fn closures_still_capture_parts_of_a_parameters_field() {
    assert_eq!(trace(|mut node| advance(&mut node)), "pair=(0, 1)");
}

#[monitored]
#[derive(Default)]
struct Link {
    probe: Probe,
    #[watch]
    queued: u32,
}

struct Outgoing<'a>(&'a mut Link);

#[monitored]
impl Link {
    fn outgoing(&mut self) -> Outgoing<'_> {
        Outgoing(self)
    }
}

#[monitored]
impl Drop for Link {
    fn drop(&mut self) {}
}

#[test]
fn through_a_view_of_an_actor_that_is_read_when_it_is_dropped() {
    let run = |mut link: Link| link.outgoing().0.queued += 1;
    assert_eq!(trace_of(|_| Link::default(), run), "queued=1");
}

struct Row(u32);
struct Handle(Row);

impl Deref for Handle {
    type Target = Row;

    fn deref(&self) -> &Row {
        &self.0
    }
}

fn open(count: &mut u32) -> Handle {
    *count += 1;
    Handle(Row(*count))
}

fn size(row: &Row) -> u32 {
    row.0
}

shapes! {
    fn a_reference_to_a_result_still_coerces(&mut self) {
        self.pair.0 = size(&open(&mut self.count));
    } => "count=1; pair=(1, 0)";

    fn closures_still_capture_parts_of_a_field(&mut self) {
        let first = || self.pair.0 + 1;
        let mut step = || self.pair.1 += first();
        step();
        self.out.send(0).unwrap();
    } => "pair=(0, 1); send";
}
