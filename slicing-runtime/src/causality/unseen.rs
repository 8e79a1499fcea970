//! The contexts of tokio tasks whose spawn was not seen, such as a framework's.
//!
//! Nothing tells of such a task's end, so a context that has been idle for long is dropped. If its
//! task goes on after all, it starts again after the chain, which has all that it had come after.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, Hasher};
use std::sync::LazyLock;

use parking_lot::Mutex;
use tokio::task::Id;

use super::context::PlainContext;

const SHARDS: usize = 16;
/// A shard keeps between this many contexts and twice as many.
const GENERATION: usize = 1024;

/// Task ids are a counter, which one multiplication spreads well.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, id: u64) {
        self.0 = (self.0 ^ id).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

type Contexts = HashMap<Id, Box<PlainContext>, BuildHasherDefault<IdHasher>>;

#[derive(Default)]
struct Generations {
    newer: Contexts,
    older: Contexts,
}

static CONTEXTS: LazyLock<[Mutex<Generations>; SHARDS]> = LazyLock::new(Default::default);

/// Calls `act` with the context of the task `id`.
pub(super) fn with<R>(id: Id, act: impl FnOnce(&mut PlainContext) -> R) -> R {
    let hash = BuildHasherDefault::<IdHasher>::default().hash_one(id);
    let Generations { newer, older } = &mut *CONTEXTS[(hash >> 32) as usize % SHARDS].lock();
    if let Some(context) = newer.get_mut(&id) {
        return act(context);
    }
    let context = older.remove(&id).unwrap_or_else(|| {
        let mut context = PlainContext::unknown();
        context.follow_chains();
        context
    });
    if newer.len() >= GENERATION {
        (older.drain()).for_each(|(_, mut idle)| idle.publish_calls());
        std::mem::swap(newer, older);
    }
    act(newer.entry(id).or_insert(context))
}
