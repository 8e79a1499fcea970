//! Counts of what processes have done.

use std::ops::AddAssign;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub starts: u64,
    pub sends: u64,
    pub receives: u64,
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.starts += other.starts;
        self.sends += other.sends;
        self.receives += other.receives;
    }
}
