//! Updates against sends and receives.

use std::mem;

use slicing_runtime::{Gap, monitored};

use crate::support::{Node, observe, trace};

/// Has a `send` and a `recv`, and is no channel.
struct Socket(Vec<u32>);

impl Socket {
    fn send(&mut self, bytes: &[u32]) -> usize {
        self.0.extend(bytes);
        bytes.len()
    }

    fn recv(&mut self, buffer: &mut Vec<u32>) {
        buffer.append(&mut self.0);
    }
}

impl Node {
    fn only_sends(&self, times: u32) {
        (0..times).for_each(|message| self.out.send(message).unwrap());
    }

    fn sets_and_sends(&mut self, times: u32) {
        self.busy = true;
        self.only_sends(times);
    }

    fn note(&mut self, message: u32) {
        self.count = message;
    }

    fn dispatch(&mut self, message: u32) {
        self.only_sends(1);
        self.handle(message);
    }
}

#[monitored(atomic)]
impl Node {
    fn handle(&mut self, message: u32) {
        self.count = message;
        self.out.send(message).unwrap();
        self.busy = !self.busy;
    }
}

shapes! {
    fn in_the_argument_of_a_send(&mut self) {
        self.count = 3;
        self.out.send(mem::take(&mut self.count)).unwrap();
        self.out.send(self.items.pop().unwrap() + 1).unwrap();
    } => "count=3; count=0; send; items=[1]; send";

    fn after_a_send_in_the_same_statement(&mut self) {
        self.busy = self.out.send(0).is_ok();
    } => "send; busy=true";

    fn with_a_receive_as_the_argument(&mut self) {
        self.items.push(self.inbox.recv().unwrap());
        self.note(self.inbox.recv().unwrap());
    } => "items=[1, 2, 7]; count=8";

    fn an_unrelated_send_and_recv(&mut self) {
        let mut socket = Socket(Vec::new());
        assert_eq!(socket.send(&self.items), 2);
        socket.recv(&mut self.items);
    } => "items=[1, 2, 1, 2]";

    fn sends_in_an_unannotated_helper(&mut self) {
        self.count = 1;
        self.only_sends(2);
        self.count = 2;
    } => "count=1; send; send; count=2";

    fn an_unannotated_helper_that_also_updates(&mut self) {
        self.sets_and_sends(2);
        self.count = 1;
    } => "busy=true send send; count=1; inconclusive";

    fn an_atomic_handler_behind_an_unannotated_helper(&mut self) {
        self.dispatch(3);
    } => "send; count=3 busy=true send";

    fn each_atomic_call_is_one_event(&mut self) {
        while let Ok(message) = self.inbox.try_recv() {
            self.handle(message);
        }
    } => "count=7 busy=true send; count=8 busy=false send";

    #[monitored(atomic)]
    fn a_receive_splits_an_atomic_handler(&mut self) {
        self.count = 1;
        self.busy = true;
        self.count = self.inbox.recv().unwrap();
        self.sets_and_sends(1);
    } => "count=1 busy=true; count=7 send";
}

#[monitored]
fn long_helper(node: &mut Node) {
    node.sets_and_sends(200);
}

#[test]
fn an_atomic_handler_extends_the_receive_before_it() {
    let (cuts, _) = observe(Node::new, |mut node| node.each_atomic_call_is_one_event());
    let events = cuts.iter().map(|cut| cut.process("node").unwrap().events());
    assert_eq!(events.max(), Some(3), "two turns and the exit");
}

#[test]
fn the_gap_names_the_line_and_the_remedy() {
    let (_, report) = observe(Node::new, |mut node| long_helper(&mut node));
    let [Gap::Misuse(cause)] = report.outcomes()[0].gaps() else {
        panic!("{report}");
    };
    assert!(
        cause.contains(file!()) && cause.contains("#[monitored]"),
        "{cause}"
    );
}

#[test]
fn a_helper_that_sends_for_long_is_still_recorded() {
    #[monitored]
    fn produce(node: &mut Node) {
        node.only_sends(200);
    }

    assert_eq!(
        trace(|mut node| produce(&mut node)),
        ["send"; 200].join("; ")
    );
}
