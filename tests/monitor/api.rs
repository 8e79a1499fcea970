//! Promises of the public types that no other test would notice being broken.

use std::collections::HashSet;
use std::fmt::Debug;
use std::time::Duration;

use slicing_runtime::*;

use crate::{is_set, pair};

/// Compiles only if each type may be shared between threads, and printed.
macro_rules! assert_shareable {
    ($($ty:ty),* $(,)?) => {$(const _: fn() = shareable::<$ty>;)*};
}

fn shareable<T: Send + Sync + Debug + Unpin + 'static>() {}

assert_shareable! {
    Builder, Counter, Counters, Cut, Cuts, Error, Gap, Local, Monitor, Outcome, Predicate, Probe,
    Process<bool>, Property, Regular, Report, Site, Slice, Stamp, Verdict, Violation, WhenBehind,
    channel::Receiver<u8>, channel::Sender<u8>, mpsc::Sender<u8>, mpsc::SyncSender<u8>,
    sync::Edge, sync::Mutex<u8>, sync::RwLock<u8>, thread::JoinHandle<u8>,
    trace::Error, trace::shiviz::Execution, trace::shiviz::Parser, trace::shiviz::Pattern,
}

#[test]
fn equal_cuts_hash_alike() {
    let monitor = Monitor::new();
    let slice = monitor.slice("up", at("a", is_set));
    let [mut a, mut b] = pair(&monitor);
    a.update(true);
    b.update(true);
    monitor.flush();
    let twice = slice.cuts().chain(slice.cuts());
    assert_eq!(twice.collect::<HashSet<_>>().len(), 2);
}

#[test]
fn the_thread_module_can_replace_the_import_of_stds() {
    let id: thread::Result<thread::ThreadId> = thread::spawn(|| {
        thread::sleep(Duration::ZERO);
        thread::current().id()
    })
    .join();
    assert_ne!(id.unwrap(), thread::current().id());
}

#[test]
fn a_report_without_properties_still_gives_its_gaps() {
    let cause = Gap::Misuse("no process was ever attached".to_owned());
    assert_eq!(Monitor::new().finish().gaps(), [cause]);
}
