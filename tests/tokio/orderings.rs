//! Programs that rely on one ordering each.

use std::sync::Arc;

use slicing_runtime::Verdict;

use crate::support::{script, tests, twins, verdict};

/// Two workers, of which the second works after `$wait`, and the first before `$signal`.
macro_rules! in_turn {
    ($signal:expr, $wait:expr) => {
        verdict([
            script!(|w| {
                w.work();
                $signal
            }),
            script!(|w| {
                $wait;
                w.work()
            }),
        ])
        .await
    };
}

pub(crate) use in_turn;

/// Two workers that each work while they hold `$guard`.
macro_rules! guarded {
    ($shared:ident, $guard:expr) => {
        verdict([(); 2].map(|()| {
            script!(
                [$shared] | w | {
                    let _guard = $guard;
                    w.work()
                }
            )
        }))
        .await
    };
}

twins! {
    async fn bounded_message() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::channel(4);
        in_turn!(tx.send(()).await.unwrap(), rx.recv().await.unwrap())
    }

    async fn unbounded_batch() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::unbounded_channel();
        in_turn!(tx.send(()).unwrap(), assert_eq!(rx.recv_many(&mut vec![], 8).await, 1))
    }

    async fn message_through_a_permit() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::channel(1);
        let permit = tx.reserve_owned().await.unwrap();
        in_turn!(permit.send(()), rx.recv().await.unwrap())
    }

    async fn message_inside_select() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::channel(1);
        let (_idle, mut silent) = tokio::sync::mpsc::channel::<()>(1);
        in_turn!(
            tx.try_send(()).unwrap(),
            tokio::select! { _ = rx.recv() => {}, _ = silent.recv() => unreachable!() }
        )
    }

    async fn a_once_cell() -> Verdict {
        let (cell, (set, is_set)) = (Arc::new(tokio::sync::OnceCell::new()), ::tokio::sync::oneshot::channel());
        let shared = Arc::clone(&cell);
        in_turn!(
            set.send(*cell.get_or_init(async || 1).await).unwrap(),
            assert_eq!(is_set.await.unwrap(), *shared.get_or_init(async || 2).await)
        )
    }

    async fn a_set_once() -> Verdict {
        let cell = Arc::new(tokio::sync::SetOnce::new());
        let shared = Arc::clone(&cell);
        in_turn!(cell.set(1).unwrap(), assert_eq!(*shared.wait().await, 1))
    }

    async fn an_owned_notification() -> Verdict {
        let notify = Arc::new(tokio::sync::Notify::new());
        let notified = Arc::clone(&notify).notified_owned();
        in_turn!(notify.notify_waiters(), notified.await)
    }

    async fn a_mapped_owned_guard() -> Verdict {
        let lock = Arc::new(tokio::sync::Mutex::new(vec![1]));
        guarded!(lock, tokio::sync::OwnedMutexGuard::map(lock.lock_owned().await, |v| &mut v[..]))
    }

    async fn a_downgrade_to_a_part() -> Verdict {
        let lock = Arc::new(tokio::sync::RwLock::with_max_readers((1, 2), 4));
        let (guard, (read, has_read)) = (Arc::clone(&lock).write_owned().await, ::tokio::sync::oneshot::channel());
        in_turn!(
            {
                let part = tokio::sync::OwnedRwLockWriteGuard::downgrade_map(guard, |pair| &pair.1);
                assert_eq!(has_read.await, Ok(*part))
            },
            read.send(lock.read().await.1).unwrap()
        )
    }

    async fn room_freed_by_a_receive() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::channel(1);
        tx.send(()).await.unwrap();
        let (done, is_done) = ::tokio::sync::oneshot::channel();
        in_turn!(
            (rx.recv().await, is_done.await.unwrap()),
            (tx.send(()).await.unwrap(), done.send(()).unwrap())
        )
    }

    async fn permit_as_a_lock() -> Verdict {
        let (tx, _rx) = tokio::sync::mpsc::channel::<()>(1);
        guarded!(tx, tx.reserve().await.unwrap())
    }

    async fn last_sender_dropped() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::channel::<()>(1);
        let _weak = tx.downgrade();
        in_turn!(drop(tx), assert_eq!(rx.recv().await, None))
    }

    async fn weak_sender_finds_the_others_gone() -> Verdict {
        let (tx, _rx) = tokio::sync::mpsc::unbounded_channel::<()>();
        let weak = tx.downgrade();
        in_turn!(drop(tx), while weak.upgrade().is_some() { tokio::task::yield_now().await })
    }

    async fn receiver_dropped() -> Verdict {
        let (tx, rx) = tokio::sync::mpsc::channel(1);
        in_turn!(drop(rx), while tx.send(()).await.is_ok() {})
    }

    async fn receiver_closed() -> Verdict {
        let (tx, mut rx) = tokio::sync::mpsc::unbounded_channel::<()>();
        in_turn!({ rx.close(); rx.recv().await; }, { tx.closed().await; std::mem::forget(tx) })
    }

    async fn oneshot_reply() -> Verdict {
        let (tx, rx) = tokio::sync::oneshot::channel();
        in_turn!(tx.send(()).unwrap(), rx.await.unwrap())
    }

    async fn oneshot_sender_dropped() -> Verdict {
        let (tx, rx) = tokio::sync::oneshot::channel::<()>();
        in_turn!(drop(tx), rx.await.unwrap_err())
    }

    async fn oneshot_receiver_dropped() -> Verdict {
        let (mut tx, rx) = tokio::sync::oneshot::channel::<()>();
        in_turn!(drop(rx), tx.closed().await)
    }

    async fn relay_that_is_no_process() -> Verdict {
        let (tx, relay_in) = tokio::sync::oneshot::channel();
        let (relay_out, rx) = tokio::sync::oneshot::channel();
        ::tokio::spawn(async { relay_out.send(relay_in.await) });
        in_turn!(tx.send(()).unwrap(), rx.await.unwrap().unwrap())
    }

    async fn broadcast_value() -> Verdict {
        let (tx, mut rx) = tokio::sync::broadcast::channel(2);
        in_turn!(tx.send(()).unwrap(), rx.recv().await.unwrap())
    }

    async fn broadcast_closed() -> Verdict {
        let (tx, mut rx) = tokio::sync::broadcast::channel::<()>(2);
        in_turn!(drop(tx), rx.recv().await.unwrap_err())
    }

    async fn watch_changed() -> Verdict {
        let (tx, mut rx) = tokio::sync::watch::channel(0);
        in_turn!(tx.send(1).unwrap(), rx.changed().await.unwrap())
    }

    async fn watch_wait_for() -> Verdict {
        let (tx, mut rx) = tokio::sync::watch::channel(0);
        in_turn!(tx.send_modify(|n| *n += 1), drop(rx.wait_for(|n| *n == 1).await.unwrap()))
    }

    async fn watch_borrow() -> Verdict {
        let (tx, rx) = tokio::sync::watch::channel(0);
        in_turn!(tx.send_replace(1), while *rx.borrow() == 0 { tokio::task::yield_now().await })
    }

    async fn watch_receivers_dropped() -> Verdict {
        let (tx, rx) = tokio::sync::watch::channel(0);
        in_turn!(drop(rx), tx.closed().await)
    }

    async fn mutex() -> Verdict {
        let lock = Arc::new(tokio::sync::Mutex::new(()));
        guarded!(lock, lock.lock().await)
    }

    async fn owned_mutex_guard() -> Verdict {
        let lock = Arc::new(tokio::sync::Mutex::new(()));
        guarded!(lock, lock.lock_owned().await)
    }

    async fn reader_and_writer() -> Verdict {
        let lock = Arc::new(tokio::sync::RwLock::new(()));
        verdict([
            script!([lock] |w| (lock.read().await, w.work())),
            script!([lock] |w| (lock.write().await, w.work())),
        ])
        .await
    }

    async fn semaphore() -> Verdict {
        let permits = Arc::new(tokio::sync::Semaphore::new(3));
        guarded!(permits, permits.acquire_many(2).await.unwrap())
    }

    async fn semaphore_as_a_signal() -> Verdict {
        let permits = Arc::new(tokio::sync::Semaphore::new(0));
        let other = Arc::clone(&permits);
        in_turn!(permits.add_permits(1), other.acquire_owned().await.unwrap().forget())
    }

    async fn notify() -> Verdict {
        let notify = Arc::new(tokio::sync::Notify::new());
        let other = Arc::clone(&notify);
        in_turn!(notify.notify_one(), other.notified().await)
    }

    async fn barrier() -> Verdict {
        let barrier = Arc::new(tokio::sync::Barrier::new(2));
        let other = Arc::clone(&barrier);
        in_turn!(barrier.wait().await, other.wait().await)
    }
}

/// Programs whose workers never overlap on one thread, though nothing keeps them apart.
mod predictions {
    use slicing_runtime::tokio::sync::{RwLock, Semaphore, broadcast, mpsc};

    use super::*;

    tests! {
        async fn two_permits_admit_two() {
            let permits = Arc::new(Semaphore::new(2));
            assert_eq!(guarded!(permits, permits.acquire().await), Verdict::Violated);
        }

        async fn room_for_two_admits_two() {
            let (tx, _rx) = mpsc::channel::<()>(2);
            assert_eq!(guarded!(tx, tx.reserve().await), Verdict::Violated);
        }

        async fn readers_are_concurrent() {
            let lock = Arc::new(RwLock::new(()));
            assert_eq!(guarded!(lock, lock.read().await), Verdict::Violated);
        }

        async fn subscribers_are_concurrent() {
            let (tx, mut first) = broadcast::channel(1);
            let mut second = tx.subscribe();
            tx.send(()).unwrap();
            let verdict = verdict([
                script!(|w| (first.recv().await.unwrap(), w.work())),
                script!(|w| (second.recv().await.unwrap(), w.work())),
            ]);
            assert_eq!(verdict.await, Verdict::Violated);
        }
    }
}
