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
struct Unnamed(Probe, #[watch] u64);

#[monitored]
enum NoStruct {}

// The struct and its state exist in spite of the error.
fn read(state: &NoProbeState) -> u64 {
    state.term
}

fn main() {}
