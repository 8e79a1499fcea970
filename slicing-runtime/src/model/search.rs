//! Finding an event's place in a column.

use std::collections::VecDeque;

/// How many of `items`, sorted by `key`, have a key of at most `index`.
///
/// A column's keys are spread about evenly, so the search starts where `index` would then lie,
/// and gallops from there. That touches a cache line or two, where bisection touches a dozen.
#[inline]
pub(crate) fn count_through<T>(items: &VecDeque<T>, index: u64, key: impl Fn(&T) -> u64) -> usize {
    // Most searches are for the latest items, and need not touch the oldest.
    match items.back() {
        Some(last) if key(last) > index => count_through_earlier(items, index, key),
        _ => items.len(),
    }
}

/// The same, if the last item is not counted.
fn count_through_earlier<T>(items: &VecDeque<T>, index: u64, key: impl Fn(&T) -> u64) -> usize {
    let count = items.len() - 1;
    if count == 0 || key(&items[count - 1]) <= index {
        return count;
    }
    let (first, last) = (key(&items[0]), key(&items[count]));
    if index < first {
        return 0;
    }
    let share = (index - first) as f32 / (last - first) as f32;
    // The item at `low` is counted, and the one at `high` is not.
    let (mut low, mut high) = (0, items.len() - 1);
    let (mut probe, mut stride) = ((share * high as f32) as usize, 1);
    while high - low > 1 {
        probe = probe.clamp(low + 1, high - 1);
        let half = (high - low) / 2;
        if key(&items[probe]) <= index {
            low = probe;
            probe += stride.min(half.div_ceil(2));
        } else {
            high = probe;
            probe = probe.saturating_sub(stride.min(half.div_ceil(2)));
        }
        stride = stride.saturating_mul(2);
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_bisection_however_the_keys_are_spread() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut key = 0;
            let keys: VecDeque<u64> = (0..random.usize(..200))
                .map(|_| {
                    key += random.u64(..3) << (random.u32(..40) / 39 * 20);
                    key
                })
                .collect();
            for index in keys
                .iter()
                .flat_map(|&key| [key.saturating_sub(1), key, key + 1])
            {
                let expected = keys.partition_point(|&key| key <= index);
                assert_eq!(
                    count_through(&keys, index, |&key| key),
                    expected,
                    "seed {seed}"
                );
            }
        }
    }
}
