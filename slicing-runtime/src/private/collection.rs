//! What is known of the standard collections: their size, and where their elements lie.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::hash::{BuildHasher, Hash};
use std::mem::needs_drop;

use crate::model::Extent;
use crate::record::Part;

pub trait Collection {
    fn extent(&self) -> Extent;
}

/// `slack` is how many times their own size the elements may take in a clone.
fn extent<T>(len: usize, slack: usize) -> Extent {
    Extent {
        len,
        bytes: len * size_of::<T>() * slack,
        is_flat: !needs_drop::<T>(),
    }
}

macro_rules! collections {
    ($(<$($parameter:ident),*> $collection:ty: $element:ty, $slack:literal;)*) => {$(
        impl<$($parameter),*> Collection for $collection {
            #[inline]
            fn extent(&self) -> Extent {
                extent::<$element>(self.len(), $slack)
            }
        }
    )*};
}

collections! {
    <> String: u8, 1;
    <T> Vec<T>: T, 1;
    <T> Box<[T]>: T, 1;
    <T> VecDeque<T>: T, 1;
    <T> BinaryHeap<T>: T, 1;
    <T> LinkedList<T>: (T, [usize; 4]), 1;
    <T> BTreeSet<T>: T, 2;
    <K, V> BTreeMap<K, V>: (K, V), 2;
}

impl<T, S> Collection for HashSet<T, S> {
    fn extent(&self) -> Extent {
        let bytes = self.capacity() * (size_of::<T>() + 1) * 8 / 7;
        Extent {
            bytes,
            ..extent::<T>(self.len(), 1)
        }
    }
}

impl<K, V, S> Collection for HashMap<K, V, S> {
    fn extent(&self) -> Extent {
        let bytes = self.capacity() * (size_of::<(K, V)>() + 1) * 8 / 7;
        Extent {
            bytes,
            ..extent::<(K, V)>(self.len(), 1)
        }
    }
}

/// A container whose elements can be borrowed one by one.
pub trait Elements {
    /// See [`Mirror`](crate::record::Mirror).
    fn mirror(&self, copy: &mut Self, part: &Part) -> bool;
}

/// The part's value, if the part is `element`.
fn value_at<T: Clone + 'static>(element: &T, part: &Part) -> Option<T> {
    let is_it = std::ptr::from_ref(element).addr() == part.address && size_of::<T>() > 0;
    is_it.then(|| part.value.downcast_ref().cloned())?
}

macro_rules! sequences {
    ($($sequence:ty $(, const $length:ident)?;)*) => {$(
        impl<T: Clone + 'static $(, const $length: usize)?> Elements for $sequence {
            fn mirror(&self, copy: &mut Self, part: &Part) -> bool {
                let mut pairs = self.iter().zip(copy.iter_mut());
                pairs.any(|(element, copy)| value_at(element, part).map(|v| *copy = v).is_some())
            }
        }
    )*};
}

sequences! {
    Vec<T>;
    VecDeque<T>;
    Box<[T]>;
    Option<T>;
    [T; N], const N;
}

fn entry_at<'a, K: Clone + 'a, V: Clone + 'static>(
    mut entries: impl Iterator<Item = (&'a K, &'a V)>,
    part: &Part,
) -> Option<(K, V)> {
    entries.find_map(|(key, value)| value_at(value, part).map(|value| (key.clone(), value)))
}

impl<K: Clone + Ord, V: Clone + 'static> Elements for BTreeMap<K, V> {
    fn mirror(&self, copy: &mut Self, part: &Part) -> bool {
        let entry = entry_at(self.iter(), part);
        entry.map(|(key, value)| copy.insert(key, value)).is_some()
    }
}

impl<K: Clone + Eq + Hash, V: Clone + 'static, S: BuildHasher> Elements for HashMap<K, V, S> {
    fn mirror(&self, copy: &mut Self, part: &Part) -> bool {
        let entry = entry_at(self.iter(), part);
        entry.map(|(key, value)| copy.insert(key, value)).is_some()
    }
}
