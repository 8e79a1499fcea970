use slicing_runtime::{Probe, monitored};

#[monitored(atomic)]
struct Node {
    probe: Probe,
}

#[monitored(skip)]
impl Node {
    #[monitored(atomically)]
    fn handle(&mut self) {}
}

#[monitored]
const fn constant(_node: &mut Node) {}

#[monitored]
fn no_monitor() {
    #[watch]
    let _count: u8 = 0;
}

fn main() {}
