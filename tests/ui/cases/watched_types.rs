use slicing_runtime::{Probe, State, monitored};

#[monitored]
struct Node<'a> {
    #[watch]
    probe: Probe,
    #[watch]
    cell: std::cell::Cell<u8>,
    #[watch]
    shared: std::sync::Arc<std::sync::Mutex<u8>>,
    #[watch]
    flag: std::sync::Arc<std::sync::atomic::AtomicBool>,
    #[watch]
    local: std::rc::Rc<u8>,
    #[watch]
    name: &'a str,
    #[watch]
    next: Option<Box<Self>>,
    #[watch(always)]
    term: u64,
    #[watch(hits: u8 = self.hits.get())]
    hits: std::cell::Cell<u8>,
}

#[derive(Clone, State)]
struct Shared(std::sync::Arc<std::sync::RwLock<u8>>);

#[derive(Clone, State)]
enum NoStruct {}

fn main() {}
