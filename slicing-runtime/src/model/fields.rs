//! Sets of a state's fields.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub, SubAssign};

/// A set of a state's fields. Those past the 63rd share a bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fields(u64);

#[allow(missing_docs, reason = "public only for the attribute's output")]
impl Fields {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    #[inline(always)]
    pub const fn at(position: u32) -> Self {
        Self(1 << if position < 63 { position } else { 63 })
    }

    #[inline(always)]
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The first `count` fields.
    pub(crate) const fn first(count: usize) -> Self {
        match count {
            64.. => Self::ALL,
            _ => Self((1 << count) - 1),
        }
    }

    #[inline(always)]
    pub const fn has(self, position: u32) -> bool {
        self.meets(Self::at(position))
    }

    #[inline(always)]
    pub(crate) const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline(always)]
    pub(crate) const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Each field as a set of its own.
    pub(crate) fn each(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let lowest = Self(self.0 & self.0.wrapping_neg());
            self -= lowest;
            (!lowest.is_empty()).then_some(lowest)
        })
    }
}

impl BitOr for Fields {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Fields {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Fields {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOrAssign for Fields {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl SubAssign for Fields {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
