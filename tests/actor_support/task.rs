//! Any async code, as a step of a script.

use std::fmt;
use std::pin::Pin;

type Work = Pin<Box<dyn Future<Output = ()> + Send>>;

/// Gets a `T` from the actor that runs it.
pub struct Task<T>(Box<dyn FnOnce(T) -> Work + Send>);

impl<T> Task<T> {
    pub fn new<F: Future + Send + 'static>(task: impl FnOnce(T) -> F + Send + 'static) -> Self {
        Self(Box::new(|given| {
            let work = task(given);
            Box::pin(async { drop(work.await) })
        }))
    }

    pub fn run(self, given: T) -> Work {
        self.0(given)
    }
}

impl<T> fmt::Debug for Task<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Task")
    }
}
