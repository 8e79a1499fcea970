//! A table of the keys that were used lately.

use crate::predicate::Key;

const FEWEST_SLOTS: usize = 16;

/// A place in a [`Generation`]'s index: some bits of a key, and its position plus one, or zeros.
#[derive(Clone, Copy, Default)]
struct Slot {
    bits: u32,
    position: u32,
}

/// A hash table whose entries lie in the order of their arrival. Most keys are new, and adding one
/// then touches no memory at random but a small index. A key is a hash already.
struct Generation<V> {
    /// A value is gone once it has moved to the next generation.
    entries: Vec<(Key, Option<V>)>,
    /// A power of two of them, at most three quarters in use, with linear probing.
    index: Vec<Slot>,
}

impl<V> Generation<V> {
    fn new() -> Self {
        Self {
            entries: Vec::new(),
            index: vec![Slot::default(); FEWEST_SLOTS],
        }
    }

    /// The position of `key`, or else the vacant slot where it would go.
    #[inline(always)]
    fn find(&self, key: Key) -> Result<usize, usize> {
        let mut at = key as usize;
        loop {
            at &= self.index.len() - 1;
            let Slot { bits, position } = self.index[at];
            let position = (position as usize).checked_sub(1).ok_or(at)?;
            if bits == key as u32 && self.entries[position].0 == key {
                return Ok(position);
            }
            at += 1;
        }
    }

    /// Returns the new entry's position.
    #[inline(always)]
    fn insert(&mut self, vacant: usize, key: Key, value: V) -> usize {
        self.entries.push((key, Some(value)));
        self.index[vacant] = Slot {
            bits: key as u32,
            position: self.entries.len() as u32,
        };
        if 4 * self.entries.len() > 3 * self.index.len() {
            self.grow();
        }
        self.entries.len() - 1
    }

    #[cold]
    fn grow(&mut self) {
        let mut index = vec![Slot::default(); 2 * self.index.len()];
        let mask = index.len() - 1;
        for slot in self.index.iter().filter(|slot| slot.position > 0) {
            let mut at = slot.bits as usize & mask;
            while index[at].position > 0 {
                at = (at + 1) & mask;
            }
            index[at] = *slot;
        }
        self.index = index;
    }
}

/// Keys age by generations, so that forgetting one costs no more than adding it.
pub(super) struct KeyTable<V> {
    /// The keys that were used since the last [`age`](Self::age).
    young: Generation<V>,
    old: Generation<V>,
    /// How many keys were spared then.
    spared: usize,
}

impl<V> KeyTable<V> {
    pub fn new() -> Self {
        Self {
            young: Generation::new(),
            old: Generation::new(),
            spared: 0,
        }
    }

    /// The value of `key` or, if it has none, `None` having given it `fresh`.
    #[inline(always)]
    pub fn get_or_add(&mut self, key: Key, fresh: V) -> Option<&mut V> {
        let position = match self.young.find(key) {
            Ok(position) => position,
            Err(vacant) => {
                let old = self.old.find(key).ok();
                let Some(known) = old.and_then(|at| self.old.entries[at].1.take()) else {
                    self.young.insert(vacant, key, fresh);
                    return None;
                };
                self.young.insert(vacant, key, known)
            }
        };
        self.young.entries[position].1.as_mut()
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        let entries = self.old.entries.iter().chain(&self.young.entries);
        entries.filter_map(|(_, value)| value.as_ref())
    }

    /// Whether the young generation has `limit` keys, and enough to pay for those that stay.
    pub fn is_ripe(&self, limit: usize) -> bool {
        self.young.entries.len() >= limit.max(self.spared)
    }

    /// Forgets the keys that were not used since the last call, unless `is_spared` says otherwise.
    pub fn age(&mut self, mut is_spared: impl FnMut(Key, &V) -> bool) {
        let before = self.young.entries.len();
        for (key, value) in self.old.entries.drain(..) {
            if let Some(value) = value.filter(|value| is_spared(key, value)) {
                if let Err(vacant) = self.young.find(key) {
                    self.young.insert(vacant, key, value);
                }
            }
        }
        self.old.index.fill(Slot::default());
        self.spared = self.young.entries.len() - before;
        std::mem::swap(&mut self.young, &mut self.old);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn keeps_exactly_the_keys_that_are_recent_or_spared() {
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut table, mut expected) = (KeyTable::new(), HashMap::new());
            for value in 0..2000 {
                // Many keys share their low bits.
                let key = random.u128(..20) << 64 | random.u128(..40) << (seed % 5);
                let known = expected.get(&key).map(|&(value, _)| value);
                assert_eq!(table.get_or_add(key, value).copied(), known, "seed {seed}");
                expected.insert(key, (known.unwrap_or(value), true));
                if random.u16(..300) == 0 {
                    table.age(|_, value| value % 7 == 0);
                    expected
                        .retain(|_, (value, is_used)| std::mem::take(is_used) || *value % 7 == 0);
                    assert_eq!(table.values().count(), expected.len(), "seed {seed}");
                }
            }
        }
    }
}
