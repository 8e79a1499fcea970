use slicing_runtime::{Probe, monitored};

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    log: Vec<u64>,
}

impl Node {
    fn log(&mut self) -> &mut Vec<u64> {
        &mut self.log
    }
}

#[monitored]
impl Node {
    fn append(&mut self) {
        let log = self.log();
        Vec::push(log, 1);
    }
}

fn main() {}
