//! How an actor's channel ends learn which process holds them.

/// A channel end, or a container of them. Attaching an actor claims its fields of such types.
pub trait Claim {
    /// Notes that the current process holds this end.
    fn claim(&self);
}

impl<T: Claim> Claim for Option<T> {
    fn claim(&self) {
        self.as_slice().claim();
    }
}

impl<T: Claim> Claim for [T] {
    fn claim(&self) {
        self.iter().for_each(T::claim);
    }
}

impl<T: Claim, const N: usize> Claim for [T; N] {
    fn claim(&self) {
        self.as_slice().claim();
    }
}

impl<T: Claim> Claim for Vec<T> {
    fn claim(&self) {
        self.as_slice().claim();
    }
}

impl<T: Claim + ?Sized> Claim for Box<T> {
    fn claim(&self) {
        T::claim(self);
    }
}
