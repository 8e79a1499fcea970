use slicing_runtime::{Probe, monitored};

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
