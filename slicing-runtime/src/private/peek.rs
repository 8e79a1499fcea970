//! Using the traits that a type happens to have.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use super::fallback::Fallback;
#[cfg(feature = "serde")]
use super::value::JsonObject;
use super::value::Text;
use super::watcher::Watcher;
use crate::record::{Claim, Monitored};

/// A value whose type may or may not have some trait.
pub struct Peek<'a, T: ?Sized>(pub &'a T);

/// A type that may or may not have some trait.
pub struct Of<T>(pub PhantomData<T>);

impl<T: ?Sized> Deref for Peek<'_, T> {
    type Target = Fallback;

    #[inline]
    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

impl<T> Deref for Of<T> {
    type Target = Fallback;

    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

impl<A: Monitored> Peek<'_, A> {
    #[inline]
    pub fn watcher(&self) -> Watcher<A> {
        Watcher::of(self.0)
    }
}

impl<A: Monitored> Peek<'_, &mut A> {
    #[inline]
    pub fn watcher_behind(&self) -> Watcher<A> {
        Watcher::of(self.0)
    }
}

#[cfg(all(feature = "kameo", not(slicing_off)))]
impl<A: Monitored + kameo::Actor> Peek<'_, A> {
    pub fn enlist(&self) {
        super::actors::kameo::enlist::<A>();
    }
}

impl<T: Claim + ?Sized> Peek<'_, T> {
    pub fn claim(&self) {
        self.0.claim(true);
    }
}

impl<T: PartialEq + 'static> Peek<'_, T> {
    /// Floats are compared by their bits: NaN is no news, and the sign of a zero is.
    #[inline]
    pub fn differs_from(&self, last: &T) -> bool {
        match float_bits(self.0) {
            Some(bits) => Some(bits) != float_bits(last),
            None => self.0 != last,
        }
    }
}

#[inline(always)]
fn float_bits<T: 'static>(value: &T) -> Option<u64> {
    let value: &dyn Any = value;
    let single = || value.downcast_ref().map(|x: &f32| x.to_bits().into());
    (value.downcast_ref().map(|x: &f64| x.to_bits())).or_else(single)
}

impl<'a, T: fmt::Debug> Peek<'a, T> {
    pub fn text(&self, _: &T) -> Text<'a> {
        Text::Value(self.0)
    }
}

#[cfg(feature = "serde")]
impl<T: serde::Serialize + serde::de::DeserializeOwned> Of<T> {
    pub fn write(&self, object: &mut JsonObject, name: &str, value: &T) -> Option<()> {
        let json = serde_json::value::to_raw_value(value).ok()?;
        object.members.insert(name.to_owned(), json);
        Some(())
    }

    pub fn read(&self, object: &mut JsonObject, name: &str) -> Option<T> {
        serde_json::from_str(object.members.remove(name)?.get()).ok()
    }
}
