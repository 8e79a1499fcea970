//! For programs that hold several nodes of one cluster.

use std::thread;

use slicing_runtime::cluster::Node;

/// Runs `act` on all the nodes at once, as joining and finishing need: each waits for the others.
pub fn together<R: Send>(nodes: &[Node], act: impl Fn(&Node) -> R + Sync) -> Vec<R> {
    let act = &act;
    thread::scope(|scope| {
        let threads = nodes.iter().map(|node| scope.spawn(move || act(node)));
        let threads: Vec<_> = threads.collect();
        let results = threads.into_iter().map(|thread| thread.join());
        (results.map(|result| result.expect("a node's thread panicked"))).collect()
    })
}
