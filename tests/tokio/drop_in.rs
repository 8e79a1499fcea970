//! One battery for tokio's types and for ours, which differ only in the import.

macro_rules! battery {
    () => {
        use std::future::poll_fn;
        use std::sync::Arc;
        use std::time::Duration;

        use tokio::sync::mpsc::error::{SendTimeoutError, TryRecvError, TrySendError};
        use tokio::sync::{
            Barrier, Mutex, MutexGuard, Notify, RwLock, Semaphore, broadcast, mpsc, oneshot, watch,
        };

        #[tokio::test(start_paused = true)]
        async fn bounded_channel() {
            let (tx, mut rx) = mpsc::channel(2);
            assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
            tx.send(1).await.unwrap();
            tx.try_send(2).unwrap();
            assert_eq!((tx.capacity(), tx.max_capacity(), rx.len()), (0, 2, 2));
            assert_eq!(tx.try_send(3), Err(TrySendError::Full(3)));
            let late = tx.send_timeout(3, Duration::from_secs(1)).await;
            assert_eq!(late, Err(SendTimeoutError::Timeout(3)));
            assert_eq!(poll_fn(|cx| rx.poll_recv(cx)).await, Some(1));
            rx.close();
            assert_eq!(tx.try_send(4), Err(TrySendError::Closed(4)));
            let mut buffer = vec![0];
            assert_eq!(rx.recv_many(&mut buffer, 0).await, 0);
            assert_eq!(poll_fn(|cx| rx.poll_recv_many(cx, &mut buffer, 9)).await, 1);
            assert_eq!(
                (buffer, rx.try_recv()),
                (vec![0, 2], Err(TryRecvError::Disconnected))
            );
        }

        #[tokio::test]
        async fn permits() {
            let (tx, mut rx) = mpsc::channel(3);
            assert!(tx.reserve_many(4).await.is_err());
            for round in 0..5 {
                let mut permits = tx.reserve_many(3).await.unwrap();
                assert!(tx.try_reserve().is_err());
                permits.next().unwrap().send(round);
                drop(permits.next());
                assert_eq!((permits.len(), tx.capacity()), (1, 1));
                drop(permits);
                let owned = tx.clone().try_reserve_owned().unwrap();
                assert!(owned.same_channel_as_sender(&tx));
                let sender = owned.release().reserve_owned().await.unwrap().send(9);
                assert!(sender.same_channel(&tx));
                assert_eq!((rx.recv().await, rx.recv().await), (Some(round), Some(9)));
                assert_eq!(tx.try_reserve_many(3).unwrap().len(), 3);
            }
        }

        #[tokio::test]
        async fn weak_senders() {
            let (tx, mut rx) = mpsc::unbounded_channel();
            let weak = tx.downgrade();
            weak.upgrade().unwrap().send(1).unwrap();
            assert_eq!((rx.sender_strong_count(), rx.sender_weak_count()), (1, 1));
            drop(tx);
            assert!(weak.upgrade().is_none() && rx.is_closed());
            assert_eq!((rx.recv().await, rx.recv().await), (Some(1), None));
        }

        #[test]
        fn many_threads_through_little_room_deliver_each_message_once() {
            let (tx, mut rx) = mpsc::channel(2);
            for sender in 0..3 {
                let tx = tx.clone();
                let send = move |number| tx.blocking_send(sender * 2000 + number).unwrap();
                std::thread::spawn(move || (0..2000).for_each(send));
            }
            drop(tx);
            let mut received = Vec::from_iter(rx.blocking_recv());
            while rx.blocking_recv_many(&mut received, 2) > 0 {}
            received.sort_unstable();
            assert!(received.into_iter().eq(0..6000));
        }

        #[tokio::test]
        async fn more_room_than_is_told_apart() {
            let (tx, mut rx) = mpsc::channel(5000);
            for _ in 0..3 {
                (0..5000).for_each(|number| tx.try_send(number).unwrap());
                assert_eq!(rx.recv_many(&mut Vec::new(), usize::MAX).await, 5000);
            }
        }

        #[tokio::test]
        async fn unread_messages_are_dropped_with_the_receiver() {
            let (message, (tx, rx)) = (Arc::new(()), mpsc::channel(1));
            tx.send(Arc::clone(&message)).await.unwrap();
            drop(rx);
            assert_eq!(Arc::strong_count(&message), 1);
        }

        #[tokio::test]
        #[should_panic(expected = "Cannot block the current thread")]
        async fn blocking_in_async_code_panics() {
            mpsc::channel::<()>(1).1.blocking_recv();
        }

        #[tokio::test]
        async fn oneshot_channel() {
            let (tx, mut rx) = oneshot::channel();
            assert_eq!(rx.try_recv(), Err(oneshot::error::TryRecvError::Empty));
            tx.send(1).unwrap();
            assert!(!rx.is_empty());
            assert_eq!(((&mut rx).await, rx.is_terminated()), (Ok(1), true));
            let (tx, mut rx) = oneshot::channel();
            rx.close();
            assert_eq!((tx.is_closed(), tx.send(2)), (true, Err(2)));
        }

        #[tokio::test]
        async fn broadcast_channel() {
            let (tx, mut rx) = broadcast::channel(2);
            (1..=3).for_each(|number| assert_eq!(tx.send(number).unwrap(), 1));
            assert_eq!(rx.recv().await, Err(broadcast::error::RecvError::Lagged(1)));
            assert_eq!(
                (rx.try_recv(), rx.len(), rx.resubscribe().len()),
                (Ok(2), 1, 0)
            );
            drop(rx);
            assert_eq!(tx.downgrade().upgrade().unwrap().send(4).unwrap_err().0, 4);
        }

        #[tokio::test]
        async fn watch_channel() {
            let (tx, mut rx) = watch::channel(1);
            assert!(!tx.send_if_modified(|_| false) && !rx.has_changed().unwrap());
            assert_eq!(tx.send_replace(2), 1);
            assert!(rx.borrow_and_update().has_changed());
            assert_eq!(*rx.wait_for(|&number| number == 2).await.unwrap(), 2);
            drop(rx);
            assert_eq!((tx.send(3).unwrap_err().0, *tx.borrow()), (3, 2));
        }

        #[tokio::test]
        async fn locks() {
            static PAIR: Mutex<(u8, u8)> = Mutex::const_new((1, 2));
            let mut second = MutexGuard::map(PAIR.lock().await, |pair| &mut pair.1);
            *second += 1;
            assert!(PAIR.try_lock().is_err());
            drop(second);
            assert_eq!(format!("{PAIR:?}"), "Mutex { data: (1, 3) }");

            let lock = Arc::new(RwLock::new(1));
            let mut writer = Arc::clone(&lock).write_owned().await;
            *writer += 1;
            let reader = writer.downgrade();
            assert!(lock.try_write().is_err());
            assert_eq!(lock.try_read().unwrap().to_string(), "2");
            drop(reader);
            let mut lock = Arc::into_inner(lock).unwrap();
            *lock.get_mut() += 1;
            assert_eq!(lock.into_inner(), 3);
        }

        #[tokio::test]
        async fn semaphore() {
            let semaphore = Semaphore::new(4);
            let mut three = semaphore.acquire_many(3).await.unwrap();
            assert!(semaphore.try_acquire_many(2).is_err());
            three.split(1).unwrap().forget();
            three.merge(semaphore.try_acquire().unwrap());
            assert_eq!(three.num_permits(), 3);
            drop(three);
            assert_eq!(
                (semaphore.forget_permits(1), semaphore.available_permits()),
                (1, 2)
            );
            assert_eq!(semaphore.acquire_many(2).await.unwrap().num_permits(), 2);
            semaphore.close();
            assert!(semaphore.acquire().await.is_err());
        }

        #[tokio::test]
        async fn signals() {
            let notify = Notify::new();
            let mut notified = std::pin::pin!(notify.notified());
            assert!(!notified.as_mut().enable());
            notify.notify_one();
            notified.await;
            let barrier = Barrier::new(2);
            for _ in 0..2 {
                let (first, second) = tokio::join!(barrier.wait(), barrier.wait());
                assert_eq!((first.is_leader(), second.is_leader()), (false, true));
            }
        }

        #[tokio::test]
        async fn tasks() {
            let mut set = tokio::task::JoinSet::new();
            let id = set.spawn_blocking(|| 1).id();
            set.spawn(std::future::pending());
            assert_eq!(set.join_next_with_id().await.unwrap().unwrap(), (id, 1));
            set.shutdown().await;
            assert!(set.is_empty());

            let local = async { tokio::task::spawn_local(async { std::rc::Rc::new(2) }).await };
            assert_eq!(
                *tokio::task::LocalSet::new().run_until(local).await.unwrap(),
                2
            );
        }
    };
}

mod plain {
    battery!();
}

mod monitored {
    use slicing_runtime::tokio;

    battery!();
}
