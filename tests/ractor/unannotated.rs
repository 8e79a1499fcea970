//! An `impl Actor` that lacks the attribute.

use slicing_runtime::Verdict;
use slicing_runtime::ractor::Actor;

use crate::node::Step::Enter;
use crate::node::{Address, Outcome, Script, Seat, attached, call, two_inside};
use crate::support::never;

/// Enters if it is told to and leaves otherwise, and then replies.
struct Forgetful;

impl Actor for Forgetful {
    type Msg = Script;
    type State = Seat;
    type Arguments = Seat;

    async fn pre_start(&self, _: Address, seat: Seat) -> Outcome<Seat> {
        Ok(seat)
    }

    async fn handle(&self, _: Address, Script(steps, port): Script, seat: &mut Seat) -> Outcome {
        seat.inside = !steps.is_empty();
        Ok(port.unwrap().send(())?)
    }
}

#[tokio::test]
async fn it_is_named_and_raises_no_false_alarm() {
    let monitor = never(two_inside());
    let mut nodes = Vec::new();
    for name in ["a", "b"] {
        let spawned = Actor::spawn(None, Forgetful, attached(&monitor, name)).await;
        nodes.push(spawned.unwrap().0);
    }
    for node in &nodes {
        call(node, vec![Enter]).await;
        call(node, vec![]).await;
    }
    let report = monitor.finish_async().await;
    assert_eq!(report.verdict(), Verdict::Inconclusive, "{report}");
    assert!(report.to_string().contains("ran on any `Seat`"), "{report}");
}
