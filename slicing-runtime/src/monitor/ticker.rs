//! The thread that lets the deadlock check look at the waits that have lasted.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};
use parking_lot::Mutex;

use crate::causality::{Notice, Run};
use crate::checks;
use crate::model::Gap;

/// It is not a slicer's thread, since a predicate may block that.
#[derive(Default)]
pub(super) struct Ticker(Mutex<Option<(Sender<()>, JoinHandle<()>)>>);

impl Ticker {
    /// Does nothing if it is running.
    pub fn start(&self, run: &Arc<Run>) {
        let mut ticker = self.0.lock();
        if ticker.is_some() {
            return;
        }
        let ((stop, stopped), ticked) = (bounded(0), Arc::clone(run));
        let tick = move || {
            while stopped.recv_timeout(checks::TICK) == Err(RecvTimeoutError::Timeout) {
                checks::tick(&ticked);
            }
        };
        match thread::Builder::new()
            .name("slicing-checks".to_owned())
            .spawn(tick)
        {
            Ok(thread) => *ticker = Some((stop, thread)),
            Err(error) => run.notify(Notice::Gap(Gap::SlicerFailed(error.to_string()))),
        }
    }

    pub fn stop(&self) {
        let ticker = self.0.lock().take();
        if let Some((stop, thread)) = ticker {
            drop(stop);
            if thread.thread().id() != thread::current().id() {
                thread.join().ok();
            }
        }
    }
}
