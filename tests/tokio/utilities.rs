//! Programs that rely on an ordering of tokio-util or tokio-stream.

use std::future::poll_fn;
use std::sync::Arc;

use slicing_runtime::Verdict;
use tokio_stream::StreamExt;

use crate::orderings::in_turn;
use crate::support::{script, tests, twins, verdict};

/// The first worker works in a task that `$spawn` starts, and the second after `$join`.
macro_rules! joined {
    (|$work:ident| $join:expr) => {{
        let (monitor, mut first) = (
            crate::support::exclusive(),
            crate::support::Worker::default(),
        );
        monitor.attach("first", &mut first).unwrap();
        let $work = move || first.work();
        let second = script!(|w| {
            $join;
            w.work()
        });
        crate::support::verdict_of(monitor, [second]).await
    }};
}

twins! {
    async fn a_cancel() -> Verdict {
        let token = tokio_util::sync::CancellationToken::new();
        let other = token.clone();
        in_turn!(token.cancel(), other.cancelled().await)
    }

    async fn a_guard_that_cancels_a_grandchild() -> Verdict {
        let token = tokio_util::sync::CancellationToken::new();
        let grandchild = token.child_token().child_token();
        let guard = token.drop_guard();
        in_turn!(drop(guard), grandchild.run_until_cancelled(std::future::pending::<()>()).await)
    }

    async fn a_child_of_a_token_whose_canceller_is_gone() -> Verdict {
        let (token, (gone, is_gone)) = (tokio_util::sync::CancellationToken::new(), ::tokio::sync::oneshot::channel());
        let child = token.child_token();
        in_turn!(
            {
                token.cancel();
                drop(token);
                gone.send(())
            },
            {
                is_gone.await.unwrap();
                assert!(child.child_token().is_cancelled())
            }
        )
    }

    async fn a_trackers_token() -> Verdict {
        let tracker = tokio_util::task::TaskTracker::new();
        let token = tracker.token();
        tracker.close();
        in_turn!(drop(token), tracker.wait().await)
    }

    async fn a_tracked_task() -> Verdict {
        let tracker = tokio_util::task::TaskTracker::new();
        joined!(|work| {
            tracker.spawn_blocking(work);
            tracker.close();
            tracker.wait().await
        })
    }

    async fn a_queued_task() -> Verdict {
        let mut queue = tokio_util::task::JoinQueue::new();
        joined!(|work| {
            queue.spawn_blocking(work);
            assert_eq!(queue.join_all().await, [()])
        })
    }

    async fn a_keyed_task() -> Verdict {
        let mut map = tokio_util::task::JoinMap::new();
        joined!(|work| {
            map.spawn("job", std::future::pending());
            map.spawn_blocking("job", work);
            assert!(matches!(map.join_next().await, Some(("job", Ok(())))))
        })
    }

    async fn a_pinned_task() -> Verdict {
        let pool = tokio_util::task::LocalPoolHandle::new(1);
        joined!(|work| {
            let task = pool.spawn_pinned(|| async { ({ work })() });
            tokio_util::task::AbortOnDropHandle::new(task).await.unwrap()
        })
    }

    async fn a_sink_into_a_stream() -> Verdict {
        let (tx, rx) = tokio::sync::mpsc::channel(1);
        let mut sink = tokio_util::sync::PollSender::new(tx);
        let mut stream = tokio_stream::wrappers::ReceiverStream::new(rx);
        poll_fn(|cx| sink.poll_reserve(cx)).await.unwrap();
        in_turn!(sink.send_item(7).unwrap(), assert_eq!(stream.next().await, Some(7)))
    }

    async fn a_stream_of_permits() -> Verdict {
        let semaphore = Arc::new(tokio::sync::Semaphore::new(0));
        let mut permits = tokio_util::sync::PollSemaphore::new(Arc::clone(&semaphore));
        in_turn!(semaphore.add_permits(1), assert!(permits.next().await.is_some()))
    }

    async fn a_broadcast_stream() -> Verdict {
        let (tx, rx) = tokio::sync::broadcast::channel(1);
        let mut stream = tokio_stream::wrappers::BroadcastStream::new(rx);
        in_turn!(tx.send(7).unwrap(), assert_eq!(stream.next().await, Some(Ok(7))))
    }

    async fn a_watch_stream() -> Verdict {
        let (tx, rx) = tokio::sync::watch::channel(0);
        let mut stream = tokio_stream::wrappers::WatchStream::new(rx);
        assert_eq!(stream.next().await, Some(0));
        in_turn!(tx.send(7).unwrap(), assert_eq!(stream.next().await, Some(7)))
    }
}

tests! {
    async fn a_childs_cancel_does_not_order_its_sibling() {
        let token = slicing_runtime::tokio_util::sync::CancellationToken::new();
        let (child, sibling) = (token.child_token(), token.child_token());
        let (done, is_done) = ::tokio::sync::oneshot::channel();
        let verdict = in_turn!(
            {
                child.cancel();
                done.send(())
            },
            {
                is_done.await.unwrap();
                token.cancel();
                sibling.cancelled().await
            }
        );
        assert_eq!(verdict, Verdict::Violated);
    }
}
