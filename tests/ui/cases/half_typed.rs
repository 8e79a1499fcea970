use slicing_runtime::{Probe, monitored};

#[monitored]
struct Node {
    probe: Probe,
    term: u64,
}

#[monitored]
impl Node {
    fn half_typed(&mut self) {
        self.term.;
    }
}

// The method is still there.
fn call(node: &mut Node) {
    node.half_typed();
}

fn main() {}
