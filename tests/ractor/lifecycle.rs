//! State that changes outside `handle`, and actors that stop and start again.

use slicing_runtime::ractor::Actor;
use slicing_runtime::{Monitor, Verdict, at, global, monitored};
use tokio::sync::oneshot;

use crate::node::Step::*;
use crate::node::{
    Address, Node, Outcome, Script, Seat, SeatState, attached, call, cast, spawn, two_inside,
};
use crate::support::{assert_verdict, never};

fn enter_unannotated(seat: &mut Seat) {
    seat.inside = true;
}

/// Attaches in `pre_start`, and then enters.
struct Eager(Monitor);

#[monitored]
impl Actor for Eager {
    type Msg = Script;
    type State = Seat;
    type Arguments = Option<Address>;

    async fn pre_start(&self, _: Address, peer: Option<Address>) -> Outcome<Seat> {
        let mut seat = attached(&self.0, "eager");
        enter_unannotated(&mut seat);
        peer.iter().for_each(|peer| cast(peer, vec![]));
        Ok(seat)
    }

    async fn post_stop(&self, _: Address, seat: &mut Seat) -> Outcome {
        seat.inside = false;
        Ok(())
    }
}

#[tokio::test]
async fn a_change_in_pre_start_is_recorded() {
    let monitor = never(at("eager", |seat: &SeatState| seat.inside));
    Actor::spawn(None, Eager(monitor.clone()), None)
        .await
        .unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test]
async fn a_change_in_pre_start_beside_a_send_is_not_passed_over() {
    let monitor = never(two_inside());
    let [peer] = spawn(&monitor, ["peer"]).await;
    Actor::spawn(None, Eager(monitor.clone()), Some(peer))
        .await
        .unwrap();
    let report = monitor.finish();
    assert_eq!(report.verdict(), Verdict::Inconclusive);
    assert!(
        report.to_string().contains("attach the state last"),
        "{report}"
    );
}

#[tokio::test]
async fn a_change_in_post_stop_is_the_last_state() {
    let monitor = never(global(|cut| {
        let eager = cut.process("eager").filter(|eager| eager.has_exited());
        eager
            .and_then(|eager| eager.state::<SeatState>())
            .is_some_and(|seat| !seat.inside)
    }));
    let (eager, _) = Actor::spawn(None, Eager(monitor.clone()), None)
        .await
        .unwrap();
    eager.stop_and_wait(None, None).await.unwrap();
    assert_verdict(&monitor, Verdict::Violated);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_in_handle_supervisor_evt_comes_after_the_childs_exit() {
    // After `Stop`, the child's state lives on in the event.
    for end in [|| Stop, || Fail].repeat(20) {
        let monitor = never(two_inside());
        monitor.sometimes("took over", at("parent", |seat: &SeatState| seat.inside));
        let [parent] = spawn(&monitor, ["parent"]).await;
        let (done, finished) = oneshot::channel();
        call(&parent, vec![TakeOver(done)]).await;
        let child = Actor::spawn_linked(None, Node, attached(&monitor, "child"), parent.get_cell());
        cast(&child.await.unwrap().0, vec![Enter, end()]);
        finished.await.unwrap();
        assert_verdict(&monitor, Verdict::Holds);
    }
}

#[tokio::test]
async fn a_restarted_actor_comes_after_the_old_one() {
    let monitor = never(two_inside());
    let [a, b] = spawn(&monitor, ["a", "b"]).await;
    cast(&a, vec![Call(b, vec![Enter, Leave]), Fail]);
    // ractor's own wait, which tells the monitor nothing.
    a.get_cell().wait(None).await.unwrap();
    let mut seat = Seat {
        inside: true,
        ..Seat::default()
    };
    monitor.restart("a", &mut seat).unwrap();
    monitor.sometimes("restarted", at("a", |seat: &SeatState| seat.inside));
    let (a, _) = Actor::spawn(None, Node, seat).await.unwrap();
    call(&a, vec![Leave]).await;
    assert_verdict(&monitor, Verdict::Holds);
}

#[tokio::test]
async fn restarting_an_actor_that_still_runs_shows_in_the_verdict() {
    let monitor = never(two_inside());
    let [a] = spawn(&monitor, ["a"]).await;
    monitor.restart("a", &mut Seat::default()).unwrap();
    call(&a, vec![Enter]).await;
    assert_verdict(&monitor, Verdict::Inconclusive);
}
