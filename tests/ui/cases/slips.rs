use slicing_runtime::channel::Sender;
use slicing_runtime::{Monitor, Probe, any_two, monitored};

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    next: Option<Sender<()>>,
}

struct Plain;

fn main() {
    let monitor = Monitor::new();
    monitor.never("two", any_two(|node: &Node| node.next.is_none()));
    monitor.attach("plain", &mut Plain).unwrap();
}
