//! Two-phase commit, where the coordinator settles for a majority: one participant commits while
//! another has aborted.

mod support;

use slicing_runtime::channel::{Receiver, Sender, unbounded};
use slicing_runtime::{Probe, any_one, monitored};

/// Which participants are able to commit.
const ABLE: [bool; 3] = [true, false, true];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Working,
    Prepared,
    Committed,
    Aborted,
}

#[monitored]
struct Participant {
    probe: Probe,
    #[watch]
    phase: Phase,
    is_able: bool,
    vote: Sender<bool>,
    decision: Receiver<Phase>,
}

#[monitored]
impl Participant {
    fn run(&mut self) {
        // One that votes no need not wait to hear the outcome.
        self.phase = match self.is_able {
            true => Phase::Prepared,
            false => Phase::Aborted,
        };
        self.vote.send(self.is_able).ok();
        if let (Ok(decision), Phase::Prepared) = (self.decision.recv(), self.phase) {
            self.phase = decision;
        }
    }
}

#[monitored]
struct Coordinator {
    probe: Probe,
    #[watch]
    ayes: usize,
    votes: Receiver<bool>,
    participants: Vec<Sender<Phase>>,
    fixed: bool,
}

#[monitored]
impl Coordinator {
    fn run(&mut self) {
        let count = self.participants.len();
        for _ in 0..count {
            self.ayes += usize::from(self.votes.recv() == Ok(true));
        }
        // The bug: a majority is not enough.
        let needed = if self.fixed { count } else { count / 2 + 1 };
        let decision = match self.ayes >= needed {
            true => Phase::Committed,
            false => Phase::Aborted,
        };
        for participant in &self.participants {
            participant.send(decision).ok();
        }
    }
}

fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let one_is = |phase| any_one(move |node: &ParticipantState| node.phase == phase);
    monitor
        .never(
            "one commits, one aborts",
            one_is(Phase::Committed) & one_is(Phase::Aborted),
        )
        .on_violation(|violation| println!("{violation}"));
    monitor.sometimes("one is prepared", one_is(Phase::Prepared));

    let (vote, votes) = unbounded();
    let mut participants = Vec::new();
    for (number, is_able) in ABLE.into_iter().enumerate() {
        let (to_participant, decision) = unbounded();
        participants.push(to_participant);
        let participant = Participant {
            probe: Probe::new(),
            phase: Phase::Working,
            is_able,
            vote: vote.clone(),
            decision,
        };
        monitor.spawn(
            format!("participant-{number}"),
            participant,
            Participant::run,
        );
    }
    let coordinator = Coordinator {
        probe: Probe::new(),
        ayes: 0,
        votes,
        participants,
        fixed: options.fixed,
    };
    monitor.spawn("coordinator", coordinator, Coordinator::run);

    options.conclude(&monitor.finish());
}
