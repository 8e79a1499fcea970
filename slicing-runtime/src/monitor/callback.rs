//! Running a user's callback off the application's and the slicers' threads.
//!
//! Each callback has a thread of its own for as long as it has work, so one that blocks holds up
//! nothing else.

use std::cell::Cell;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::model::panic_message;

thread_local! {
    static IS_CALLBACK_THREAD: Cell<bool> = const { Cell::new(false) };
}

type Function<T> = Box<dyn FnMut(&T) + Send>;

struct Queue<T> {
    items: VecDeque<T>,
    /// `None` while a thread is running it.
    function: Option<Function<T>>,
    thread: Option<JoinHandle<()>>,
    dropped: u64,
    panic: Option<String>,
}

pub(super) struct Callback<T> {
    queue: Mutex<Queue<T>>,
    idle: Condvar,
    capacity: usize,
}

/// A [`Callback`] of any type.
pub(super) trait AnyCallback: Send + Sync {
    /// Waits until the queue is empty, unless called from a callback, which could wait for itself.
    fn wait(&self, timeout: Duration);
    /// What has gone wrong with it, as ends of sentences.
    fn troubles(&self) -> Vec<String>;
}

impl<T: Send + 'static> Callback<T> {
    /// Items beyond `capacity` that wait their turn are dropped, and counted.
    pub fn new(function: impl FnMut(&T) + Send + 'static, capacity: usize) -> Arc<Self> {
        let queue = Queue {
            items: VecDeque::new(),
            function: Some(Box::new(function)),
            thread: None,
            dropped: 0,
            panic: None,
        };
        Arc::new(Self {
            queue: Mutex::new(queue),
            idle: Condvar::new(),
            capacity,
        })
    }

    pub fn push(self: &Arc<Self>, item: T) {
        let mut queue = self.queue.lock();
        if queue.items.len() >= self.capacity {
            queue.dropped += 1;
            return;
        }
        queue.items.push_back(item);
        if let Some(function) = queue.function.take() {
            let this = Arc::clone(self);
            let thread = thread::Builder::new().name("slicing-callback".to_owned());
            match thread.spawn(move || this.run(function)) {
                Ok(thread) => queue.thread = Some(thread),
                Err(error) => queue.panic = Some(format!("no thread for it: {error}")),
            }
        }
    }

    fn run(&self, mut function: Function<T>) {
        IS_CALLBACK_THREAD.set(true);
        let mut queue = self.queue.lock();
        while let Some(item) = queue.items.pop_front() {
            drop(queue);
            let result = catch_unwind(AssertUnwindSafe(|| function(&item)));
            drop(item);
            queue = self.queue.lock();
            if let Err(panic) = result {
                queue.panic.get_or_insert_with(|| panic_message(&*panic));
            }
        }
        queue.function = Some(function);
        self.idle.notify_all();
    }
}

impl<T: Send> AnyCallback for Callback<T> {
    fn wait(&self, timeout: Duration) {
        if IS_CALLBACK_THREAD.get() {
            return;
        }
        let mut queue = self.queue.lock();
        let is_busy = |queue: &mut Queue<T>| queue.function.is_none();
        self.idle.wait_while_for(&mut queue, is_busy, timeout);
        if queue.function.is_some() {
            let thread = queue.thread.take();
            drop(queue);
            thread.map(JoinHandle::join);
        }
    }

    fn troubles(&self) -> Vec<String> {
        let queue = self.queue.lock();
        let is_stuck = queue.function.is_none() && !IS_CALLBACK_THREAD.get();
        [
            queue
                .panic
                .as_ref()
                .map(|message| format!("panicked: {message:?}")),
            (queue.dropped > 0).then(|| format!("fell behind, and missed {} calls", queue.dropped)),
            is_stuck.then(|| "had not returned at the finish".to_owned()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
