//! The ways to start an actor, and its restart.

use slicing_runtime::actix::prelude::*;
use slicing_runtime::{Verdict, at, backlog_above, global, lost_messages};

use crate::node::Step::*;
use crate::node::{Address, After, Node, NodeState, Run, asking, start, two_inside};
use crate::support::{assert_verdict, never};

#[actix::test]
async fn a_restart_is_a_new_process_with_the_same_mailbox() {
    let monitor = never(two_inside());
    monitor.never("lost", lost_messages());
    let is_in = |has_exited: bool, inside: bool| {
        global(move |cut| {
            let a = cut.process("a").filter(|a| a.has_exited() == has_exited);
            let a = a.and_then(|a| a.state::<NodeState>());
            a.is_some_and(|a| a.restarts == 1 && a.inside == inside)
        })
    };
    monitor.sometimes("the old one exited", is_in(true, false));
    monitor.sometimes("the new one entered", is_in(false, true));
    let a = monitor.supervise("a", |_| Node::default());
    let [b] = start(&monitor, ["b"]);
    a.do_send(Run(vec![Enter, Stop]));
    let visit = After(asking!(b, Run(vec![Enter, Leave])), vec![Enter]);
    a.send(visit).await.unwrap();
    assert_verdict(&monitor, Verdict::Holds);
}

#[actix::test]
async fn actors_on_other_threads_are_ordered() {
    let monitor = never(two_inside());
    monitor.sometimes("entered", at("b", |node: &NodeState| node.inside));
    let arbiter = Arbiter::new();
    let b = monitor.start_in_arbiter("b", &arbiter.handle(), |_| Node::default());
    let [a] = start(&monitor, ["a"]);
    for _ in 0..100 {
        let visit = After(asking!(b, Run(vec![Enter, Leave])), vec![Enter, Leave]);
        a.send(visit).await.unwrap();
    }
    assert_verdict(&monitor, Verdict::Holds);
    arbiter.stop();
}

#[actix::test]
async fn the_address_from_a_context_shares_the_actors_books() {
    let monitor = never(backlog_above(1));
    let mut own: Option<Address> = None;
    let a = monitor.create("a", |ctx| {
        own = Some(ctx.address().into());
        Node::default()
    });
    own.unwrap().do_send(Run(vec![]));
    a.send(Run(vec![])).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[actix::test]
async fn an_actor_that_actix_started_cannot_hold() {
    let monitor = never(two_inside());
    let mut node = Node::default();
    monitor.attach("a", &mut node).unwrap();
    Address::from(node.start()).send(Run(vec![])).await.unwrap();
    let report = monitor.finish();
    assert_eq!(report.verdict(), Verdict::Inconclusive);
    assert!(report.to_string().contains("monitor.start"), "{report}");
}
