//! Users' keys, as hashes that are wide enough to stand for them.

use std::hash::{Hash, Hasher};

/// The hash of a user's key. It fits in a token, and is the same on every machine of one byte order.
pub(crate) type Key = u128;

#[inline]
pub(super) fn key_of(value: &impl Hash) -> Key {
    let mut hasher = KeyHasher::new();
    value.hash(&mut hasher);
    hasher.finish_wide()
}

/// The rounds of SipHash-1-3 with its 128-bit output, over one word for each integer written. Two
/// keys with one hash would be a false alarm, so a weaker mix will not do.
#[derive(Clone)]
struct KeyHasher {
    state: [u64; 4],
    words: u64,
}

impl KeyHasher {
    #[inline]
    fn new() -> Self {
        let constants = [b"somepseu", b"dorandom", b"lygenera", b"tedbytes"];
        let mut state = constants.map(|bytes| u64::from_be_bytes(*bytes));
        state[1] ^= 0xee;
        Self { state, words: 0 }
    }

    #[inline(always)]
    fn round(&mut self) {
        let [a, b, c, d] = &mut self.state;
        *a = a.wrapping_add(*b);
        *c = c.wrapping_add(*d);
        *b = b.rotate_left(13) ^ *a;
        *d = d.rotate_left(16) ^ *c;
        *a = a.rotate_left(32).wrapping_add(*d);
        *c = c.wrapping_add(*b);
        *b = b.rotate_left(17) ^ *c;
        *d = d.rotate_left(21) ^ *a;
        *c = c.rotate_left(32);
    }

    #[inline(always)]
    fn squeeze(&mut self) -> u64 {
        (0..3).for_each(|_| self.round());
        self.state.iter().fold(0, |sum, word| sum ^ word)
    }

    #[inline]
    fn finish_wide(mut self) -> Key {
        self.write_u64(self.words);
        self.state[2] ^= 0xee;
        let low = self.squeeze();
        self.state[1] ^= 0xdd;
        Key::from(self.squeeze()) << 64 | Key::from(low)
    }
}

macro_rules! write_as_word {
    ($($method:ident: $integer:ty),*) => {$(
        #[inline]
        fn $method(&mut self, value: $integer) {
            self.write_u64(value as u64);
        }
    )*};
}

impl Hasher for KeyHasher {
    fn finish(&self) -> u64 {
        self.clone().finish_wide() as u64
    }

    fn write(&mut self, bytes: &[u8]) {
        self.write_usize(bytes.len());
        for chunk in bytes.chunks(size_of::<u64>()) {
            let mut word = [0; size_of::<u64>()];
            word[..chunk.len()].copy_from_slice(chunk);
            self.write_u64(u64::from_le_bytes(word));
        }
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.state[3] ^= word;
        self.round();
        self.state[0] ^= word;
        self.words += 1;
    }

    write_as_word!(write_u8: u8, write_u16: u16, write_u32: u32, write_usize: usize);
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn similar_keys_differ_in_both_halves() {
        let numbers = (0..50_000_u64).flat_map(|n| [key_of(&n), key_of(&(n, 0_u8))]);
        let texts = (0..40).flat_map(|n| ["\0", "a"].map(|letter| letter.repeat(n + 1)));
        let keys: Vec<Key> = numbers.chain(texts.map(|text| key_of(&text))).collect();
        for shift in [0, 64] {
            let halves: HashSet<u64> = keys.iter().map(|key| (key >> shift) as u64).collect();
            assert_eq!(halves.len(), keys.len());
        }
    }
}
