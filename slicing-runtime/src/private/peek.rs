//! Using the traits that a type happens to have.

use std::any::{Any, type_name};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use super::{Claim, Inert, Shut, Watcher};
use crate::record::Monitored;

/// A value whose type may or may not have some trait.
pub struct Peek<'a, T: ?Sized>(pub &'a T);

/// A type that may or may not have some trait.
pub struct Of<T>(pub PhantomData<T>);

/// What is done for a type that lacks the trait.
pub struct Fallback;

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

/// A value as `Debug` shows it, or else the name of its type.
pub enum Text<'a> {
    Value(&'a dyn fmt::Debug),
    Opaque(&'static str),
}

impl Text<'_> {
    pub fn named(&self, name: &str) -> (String, String) {
        (name.to_owned(), format!("{self:?}"))
    }
}

impl fmt::Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => value.fmt(f),
            Self::Opaque(name) => write!(f, "<{name}>"),
        }
    }
}

impl Fallback {
    #[inline]
    pub fn watcher(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn watcher_behind(&self) -> Inert {
        Inert
    }

    #[inline]
    pub fn gate(&self) -> Option<Shut> {
        None
    }

    pub fn claim(&self) {}

    /// A state recorded twice changes no verdict, while a state left out might.
    #[inline]
    pub fn differs_from<T>(&self, _: &T) -> bool {
        true
    }

    pub fn text<T>(&self, _: &T) -> Text<'static> {
        Text::Opaque(type_name::<T>())
    }

    pub fn write<T>(&self, _: &mut JsonObject, _name: &str, _: &T) -> Option<()> {
        None
    }

    pub fn read<T>(&self, _: &mut JsonObject, _name: &str) -> Option<T> {
        None
    }
}

/// A state's fields by name. Without the `serde` feature there is never one.
pub struct JsonObject {
    #[cfg(feature = "serde")]
    members: std::collections::BTreeMap<String, Box<serde_json::value::RawValue>>,
}

#[cfg(not(feature = "serde"))]
impl JsonObject {
    pub fn parse(_: &str) -> Option<Self> {
        None
    }

    pub fn finish(self) -> Option<String> {
        None
    }
}

#[cfg(feature = "serde")]
impl JsonObject {
    pub fn parse(json: &str) -> Option<Self> {
        let members = serde_json::from_str(json).ok()?;
        Some(Self { members })
    }

    pub fn finish(self) -> Option<String> {
        serde_json::to_string(&self.members).ok()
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
