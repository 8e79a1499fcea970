//! A table of the keys that were used lately.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasherDefault, Hasher};

use crate::predicate::Key;

/// A key is a hash already.
#[derive(Default)]
struct LowBits(u64);

impl Hasher for LowBits {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = (bytes.iter()).fold(self.0, |bits, &byte| bits.rotate_left(8) ^ u64::from(byte));
    }

    #[inline]
    fn write_u128(&mut self, key: u128) {
        self.0 = key as u64;
    }
}

type Generation<V> = HashMap<Key, V, BuildHasherDefault<LowBits>>;

/// Keys age by generations, so that forgetting one costs no more than adding it.
pub(super) struct KeyTable<V> {
    /// The keys that were used since the last [`age`](Self::age).
    young: Generation<V>,
    old: Generation<V>,
    /// How many keys were spared then.
    spared: usize,
}

impl<V> Default for KeyTable<V> {
    fn default() -> Self {
        Self {
            young: Generation::default(),
            old: Generation::default(),
            spared: 0,
        }
    }
}

impl<V> KeyTable<V> {
    /// The value of `key` or, if it has none, `None` having given it `fresh`.
    #[inline]
    pub fn get_or_add(&mut self, key: Key, fresh: V) -> Option<&mut V> {
        match self.young.entry(key) {
            Entry::Occupied(known) => Some(known.into_mut()),
            Entry::Vacant(vacant) => match self.old.remove(&key) {
                Some(known) => Some(vacant.insert(known)),
                None => {
                    vacant.insert(fresh);
                    None
                }
            },
        }
    }

    /// Whether the young generation has `limit` keys, and enough to pay for those that stay.
    pub fn is_ripe(&self, limit: usize) -> bool {
        self.young.len() >= limit.max(self.spared)
    }

    /// Forgets the keys that were not used since the last call, unless `is_spared` says otherwise.
    pub fn age(&mut self, mut is_spared: impl FnMut(Key, &V) -> bool) {
        let before = self.young.len();
        let spared = self
            .old
            .drain()
            .filter(|(key, value)| is_spared(*key, value));
        self.young.extend(spared);
        self.spared = self.young.len() - before;
        std::mem::swap(&mut self.young, &mut self.old);
    }
}
