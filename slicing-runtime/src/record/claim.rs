//! How an actor's channel ends learn which process holds them.

/// A channel end, or a container of them. Attaching an actor claims its fields of such types.
pub trait Claim {
    /// Notes that the current process holds this end. It `stays` there unless it is in a container
    /// that it can be taken out of.
    fn claim(&self, stays: bool);
}

impl<T: Claim> Claim for Option<T> {
    fn claim(&self, _: bool) {
        self.as_slice().claim(false);
    }
}

impl<T: Claim> Claim for [T] {
    fn claim(&self, stays: bool) {
        self.iter().for_each(|end| end.claim(stays));
    }
}

impl<T: Claim, const N: usize> Claim for [T; N] {
    fn claim(&self, stays: bool) {
        self.as_slice().claim(stays);
    }
}

impl<T: Claim> Claim for Vec<T> {
    fn claim(&self, _: bool) {
        self.as_slice().claim(false);
    }
}

impl<T: Claim + ?Sized> Claim for Box<T> {
    fn claim(&self, stays: bool) {
        T::claim(self, stays);
    }
}
