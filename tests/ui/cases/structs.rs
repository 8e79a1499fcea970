use slicing_runtime::{Probe, monitored};

#[monitored]
struct NoProbe {
    #[watch]
    term: u64,
}

#[monitored]
struct TwoProbes {
    first: Probe,
    second: Probe,
}

#[monitored]
enum Role {
    Leader(Probe),
    Follower,
}

#[monitored]
type Alias = u8;

struct PeerState;

#[monitored]
struct Peer {
    probe: Probe,
    state: PeerState,
}

// The struct and its state exist in spite of the error.
fn read(state: &NoProbeState) -> u64 {
    state.term
}

fn main() {}
