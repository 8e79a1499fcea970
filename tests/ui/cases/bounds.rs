use slicing_runtime::{Probe, monitored};

struct Log;

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    log: Log,
}

fn main() {}
