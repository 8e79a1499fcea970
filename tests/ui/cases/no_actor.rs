use slicing_runtime::{Probe, monitored};

struct Forgotten {
    term: u64,
}

#[monitored]
impl Forgotten {
    fn advance(&mut self) {
        self.term += 1;
    }
}

#[monitored]
struct Generic<T> {
    probe: Probe,
    #[watch]
    value: T,
}

#[monitored]
impl<T> Generic<T> {
    fn set(&mut self, value: T) {
        self.value = value;
    }
}

fn main() {}
