//! Each way of waiting for a stop orders the waiter after the exit.

use slicing_runtime::Verdict;
use slicing_runtime::ractor::concurrency::JoinHandle;
use slicing_runtime::ractor::{Actor, ActorStatus};

use crate::node::Step::*;
use crate::node::{Address, Node, Step, attached, call, run, spawn, two_inside};
use crate::support::{assert_verdict, never};

/// The parent enters after `stop`. Its child is inside until it exits.
async fn take_over(stop: fn(Address, JoinHandle<()>) -> Step, expected: Verdict) {
    let monitor = never(two_inside());
    let [parent] = spawn(&monitor, ["parent"]).await;
    let (child, task) = Actor::spawn(None, Node, attached(&monitor, "child"))
        .await
        .unwrap();
    call(&child, vec![Enter]).await;
    child.link(parent.get_cell());
    call(&parent, vec![stop(child, task), Enter]).await;
    assert_verdict(&monitor, expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wait_for_the_children_comes_after_their_exits() {
    for _ in 0..20 {
        let stop = |_, _| run(async |parent| parent.stop_children_and_wait(None, None).await);
        take_over(stop, Verdict::Holds).await;
        let drain = |_, _| run(async |parent| parent.drain_children_and_wait(None).await);
        take_over(drain, Verdict::Holds).await;
    }
}

#[tokio::test]
async fn a_stop_without_a_wait_orders_nothing() {
    let stop = |_, _| run(async |parent| parent.stop_children(None));
    take_over(stop, Verdict::Violated).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wait_on_the_cell_or_the_task_comes_after_the_exit() {
    for _ in 0..20 {
        let on_cell = |child: Address, _| {
            run(async move |_| child.get_cell().stop_and_wait(None, None).await)
        };
        take_over(on_cell, Verdict::Holds).await;
        let on_task = |child: Address, task| {
            run(async move |_| {
                child.stop(None);
                task.await
            })
        };
        take_over(on_task, Verdict::Holds).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_status_that_shows_the_stop_comes_after_the_exit() {
    let poll = |child: Address, _| {
        run(async move |_| {
            child.kill();
            while child.get_status() != ActorStatus::Stopped {
                tokio::task::yield_now().await;
            }
        })
    };
    take_over(poll, Verdict::Holds).await;
}
