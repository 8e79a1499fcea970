use slicing_runtime::{Probe, monitored};

#[monitored]
struct Node {
    probe: Probe,
    #[watch]
    term: u64,
    #[watch]
    log: Vec<u64>,
}

#[monitored]
impl Node {
    fn wrong_type(&mut self) -> u64 {
        self.term = "one";
        self.log.pop()
    }

    async fn misspelt(&mut self) {
        self.trem += 1;
    }
}

fn main() {}
