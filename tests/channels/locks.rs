//! A correct program that relies on a lock, a barrier or a stated edge gets no alarm.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use slicing_runtime::Verdict;
use slicing_runtime::sync::{Barrier, Edge, Mutex, RwLock, TryLockError};

use crate::support::{Worker, script, twins, verdict};

/// Runs `body` as two workers, numbered 0 and 1, that share a value.
fn pair<T: Send + Sync + 'static>(shared: T, body: fn(&T, &mut Worker, usize)) -> Verdict {
    let shared = Arc::new(shared);
    verdict((0..2).map(|number| {
        let shared = Arc::clone(&shared);
        script(move |worker| body(&shared, worker, number))
    }))
}

twins! {
    fn a_mutex() -> Verdict {
        pair(sync::Mutex::new(()), |lock, worker, _| {
            for _ in 0..20 {
                let _guard = lock.try_lock().or_else(|_| lock.lock());
                worker.work();
            }
        })
    }

    fn a_writer_against_a_reader() -> Verdict {
        pair(sync::RwLock::new(()), |lock, worker, number| {
            for _ in 0..20 {
                let _write = (number == 0).then(|| lock.write());
                let _read = (number == 1).then(|| lock.read());
                worker.work();
            }
        })
    }

    fn a_condition_variable() -> Verdict {
        let shared = (sync::Mutex::new(0), sync::Condvar::new());
        pair(shared, |(turn, changed), worker, number| {
            for _ in 0..20 {
                let (guard, is_early) = (turn.lock().unwrap(), |turn: &mut usize| *turn != number);
                match number {
                    0 => drop(changed.wait_while(guard, is_early)),
                    _ => drop(changed.wait_timeout_while(guard, Duration::MAX, is_early)),
                }
                worker.work();
                *turn.lock().unwrap() = 1 - number;
                changed.notify_all();
            }
        })
    }

    fn a_barrier() -> Verdict {
        pair(sync::Barrier::new(2), |barrier, worker, _| {
            for _ in 0..20 {
                if barrier.wait().is_leader() {
                    worker.work();
                }
            }
            barrier.wait();
            if barrier.wait().is_leader() {
                worker.work();
                barrier.wait();
            } else {
                barrier.wait();
                worker.work();
            }
        })
    }
}

#[test]
fn two_readers_are_not_ordered() {
    let verdict = pair(RwLock::new(()), |lock, worker, _| {
        let _guard = lock.read();
        worker.work();
    });
    assert_eq!(verdict, Verdict::Violated);
}

#[test]
fn what_lies_between_two_rounds_of_a_barrier_is_not_ordered() {
    for _ in 0..20 {
        let verdict = pair(Barrier::new(2), |barrier, worker, _| {
            barrier.wait();
            worker.work();
            barrier.wait();
        });
        assert_eq!(verdict, Verdict::Violated);
    }
}

#[test]
fn an_atomic_orders_only_with_an_edge() {
    let run = |edge: Option<Edge>| {
        let shared = (AtomicBool::new(false), edge);
        pair(shared, |(done, edge), worker, number| {
            while number == 1 && !done.load(SeqCst) {
                std::thread::yield_now();
            }
            edge.iter().for_each(Edge::acquire);
            worker.work();
            edge.iter().for_each(Edge::release);
            done.store(true, SeqCst);
        })
    };
    assert_eq!(run(Some(Edge::new())), Verdict::Holds);
    assert_eq!(run(None), Verdict::Violated);
}

#[test]
fn a_panic_poisons_as_in_std() {
    let lock = Mutex::new(1);
    let panicked = std::panic::catch_unwind(|| {
        let _guard = lock.lock();
        assert!(matches!(lock.try_lock(), Err(TryLockError::WouldBlock)));
        std::panic::resume_unwind(Box::new(()));
    });
    assert!(panicked.unwrap_err().is::<()>() && lock.is_poisoned());
    assert!(matches!(lock.try_lock(), Err(TryLockError::Poisoned(_))));
    *lock.lock().unwrap_err().into_inner() += 1;
    lock.clear_poison();
    assert_eq!(lock.into_inner().unwrap(), 2);
}
