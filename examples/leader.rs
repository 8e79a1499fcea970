//! An election among three nodes, where the one with the deciding vote votes twice in a term.
//!
//! Two leaders of different terms are legal, so the predicate compares leaders by their term.

mod support;

use slicing_runtime::channel::{Receiver, Sender, bounded, unbounded};
use slicing_runtime::{Probe, any_one, any_two_by_key, monitored};

const TERMS: u64 = 3;

struct VoteRequest {
    term: u64,
    is_granted: Sender<bool>,
}

/// Votes for itself, so one more vote is a majority.
#[monitored]
struct Candidate {
    probe: Probe,
    #[watch]
    term: u64,
    #[watch]
    is_leader: bool,
    voter: Sender<VoteRequest>,
}

#[monitored]
impl Candidate {
    fn run(&mut self) {
        for _ in 0..TERMS {
            let vote = self.stand();
            self.is_leader = vote.recv() == Ok(true);
        }
    }

    /// Atomic, so the old leader is never seen with the new term.
    #[monitored(atomic)]
    fn stand(&mut self) -> Receiver<bool> {
        self.term += 1;
        self.is_leader = false;
        let (is_granted, vote) = bounded(1);
        let term = self.term;
        self.voter.send(VoteRequest { term, is_granted }).ok();
        vote
    }
}

#[monitored]
struct Voter {
    probe: Probe,
    #[watch]
    voted_in: u64,
    requests: Receiver<VoteRequest>,
    fixed: bool,
}

#[monitored]
impl Voter {
    fn run(&mut self) {
        while let Ok(request) = self.requests.recv() {
            let is_granted = if self.fixed {
                request.term > self.voted_in
            } else {
                // The bug: a second request for the same term is granted too.
                request.term >= self.voted_in
            };
            self.voted_in = self.voted_in.max(request.term);
            request.is_granted.send(is_granted).ok();
        }
    }
}

fn main() {
    let options = support::Options::from_args();
    let monitor = options.builder().build();
    let leads = |node: &CandidateState| node.is_leader;
    monitor
        .never(
            "two leaders in one term",
            any_two_by_key(leads, |node| node.term),
        )
        .on_violation(|violation| println!("{violation}"));
    monitor.sometimes("a leader is elected", any_one(leads));

    let (to_voter, requests) = unbounded();
    let voter = Voter {
        probe: Probe::new(),
        voted_in: 0,
        requests,
        fixed: options.fixed,
    };
    monitor.spawn("voter", voter, Voter::run);
    for (name, voter) in [("east", to_voter.clone()), ("west", to_voter)] {
        let candidate = Candidate {
            probe: Probe::new(),
            term: 0,
            is_leader: false,
            voter,
        };
        monitor.spawn(name, candidate, Candidate::run);
    }

    options.conclude(&monitor.finish());
}
