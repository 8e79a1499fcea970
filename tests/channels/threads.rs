//! Scoped, named and parked threads, and once-cells.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use slicing_runtime::{Gap, Monitor, Verdict};

use crate::orderings::in_turn;
use crate::support::{Worker, exclusive, script, start, twins};

fn attached<const COUNT: usize>() -> (Monitor, [Worker; COUNT]) {
    let monitor = exclusive();
    let workers = std::array::from_fn(|number| {
        let mut worker = Worker::default();
        monitor.attach(number.to_string(), &mut worker).unwrap();
        worker
    });
    (monitor, workers)
}

fn spin_until(is_so: impl Fn() -> bool) {
    while !is_so() {
        std::thread::yield_now();
    }
}

twins! {
    fn one_scope_after_another() -> Verdict {
        let (monitor, mut workers) = attached::<2>();
        for worker in &mut workers {
            thread::scope(|scope| drop(scope.spawn(|| worker.work())));
        }
        monitor.finish().verdict()
    }

    fn a_scoped_thread_that_spawns_another() -> Verdict {
        let (monitor, [mut a, mut b, mut c]) = attached();
        thread::scope(|scope| {
            scope.spawn(|| {
                a.work();
                thread::Builder::new().spawn_scoped(scope, || b.work()).unwrap();
            });
        });
        c.work();
        monitor.finish().verdict()
    }

    fn a_scope_that_panics() -> Verdict {
        let (monitor, [mut a, mut b]) = attached();
        let fail = || {
            a.work();
            std::panic::resume_unwind(Box::new(()))
        };
        let scope = || thread::scope(|scope| drop::<thread::ScopedJoinHandle<()>>(scope.spawn(fail)));
        assert!(catch_unwind(AssertUnwindSafe(scope)).is_err());
        b.work();
        monitor.finish().verdict()
    }

    fn a_named_thread_that_is_seen_to_have_finished() -> Verdict {
        let (monitor, [mut a, mut b]) = attached();
        let named = thread::Builder::new().name("first".to_owned()).stack_size(1 << 20);
        let first = named.spawn(move || a.work()).unwrap();
        assert_eq!(first.thread().name(), Some("first"));
        spin_until(|| first.is_finished());
        b.work();
        monitor.finish().verdict()
    }

    fn an_unpark_through_the_handle() -> Verdict {
        let (monitor, [mut a, mut b]) = attached();
        let second = thread::spawn(move || {
            thread::park();
            b.work();
        });
        a.work();
        second.thread().unpark();
        second.join().unwrap();
        monitor.finish().verdict()
    }

    fn a_once_lock() -> Verdict {
        let cell = Arc::new(sync::OnceLock::new());
        let shared = Arc::clone(&cell);
        in_turn(move || cell.set(1), move || spin_until(|| shared.get() == Some(&1)))
    }

    fn a_once() -> Verdict {
        let once = Arc::new(sync::Once::new());
        let shared = Arc::clone(&once);
        in_turn(move || once.call_once(|| ()), move || spin_until(|| shared.is_completed()))
    }

    fn a_lazy_lock() -> Verdict {
        let (begun, has_begun) = std::sync::mpsc::channel();
        let lazy = Arc::new(sync::LazyLock::new(move || begun.send(()).is_ok()));
        let shared = Arc::clone(&lazy);
        in_turn(move || **lazy, move || has_begun.recv().map(|()| assert!(**shared)))
    }
}

#[test]
fn the_threads_of_one_scope_stay_concurrent() {
    let (monitor, mut workers) = attached::<2>();
    slicing_runtime::thread::scope(|scope| {
        for worker in &mut workers {
            scope.spawn(|| worker.work());
        }
    });
    assert_eq!(monitor.finish().verdict(), Verdict::Violated);
}

fn after_unpark(unpark: fn(&std::thread::Thread)) -> slicing_runtime::Report {
    use slicing_runtime::thread;

    let (monitor, (tell, told)) = (exclusive(), std::sync::mpsc::channel());
    let first = script(move |worker| {
        worker.work();
        unpark(&told.recv().unwrap());
    });
    let second = script(move |worker| {
        tell.send(thread::current()).unwrap();
        thread::park();
        worker.work();
    });
    start(&monitor, [first, second]);
    monitor.finish()
}

#[test]
fn an_unpark_of_a_stored_thread_is_seen_or_named() {
    after_unpark(slicing_runtime::thread::unpark).assert_ok();
    let unseen = after_unpark(std::thread::Thread::unpark);
    let is_named = |gap: &Gap| gap.to_string().contains("slicing_runtime::thread::unpark");
    assert!(unseen.gaps().iter().any(is_named), "{unseen}");
}
