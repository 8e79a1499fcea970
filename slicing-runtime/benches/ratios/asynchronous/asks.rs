//! What the workloads with many actors share: tasks that are no actors, as a web server's handlers
//! are, each ask one random actor after another.

use std::fmt::Debug;

use slicing_runtime::{Monitor, State, any_two_by_key};

pub const ACTORS: usize = 1000;
const CALLERS: u64 = 50;

/// A monitor which checks that no caller is served by two actors at once. Only the replies and the
/// callers' next requests order the actors, so the verdict needs every one of them.
pub fn monitor<S: State>(serving: fn(&S) -> Option<u64>) -> Monitor {
    let monitor = Monitor::new();
    let twice = any_two_by_key(move |actor| serving(actor).is_some(), serving);
    monitor.never("two actors serve one caller", twice);
    monitor
}

/// Makes `asks` requests in all, from tasks that `spawn` starts. Each is given a caller's number
/// and the actors that it is to ask.
pub async fn from_callers<E: Debug, T: Future<Output = Result<(), E>>>(
    asks: u64,
    spawn: impl Fn(u64, Vec<usize>) -> T,
) {
    let mut random = fastrand::Rng::with_seed(0);
    let start = |caller| {
        let route = (0..asks / CALLERS).map(|_| random.usize(..ACTORS));
        spawn(caller, route.collect())
    };
    for caller in (0..CALLERS).map(start).collect::<Vec<_>>() {
        caller.await.unwrap();
    }
}
