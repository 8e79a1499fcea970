//! Using the traits that a type happens to have.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::collection::{Collection, Elements};
use super::fallback::{Fallback, Inert};
#[cfg(feature = "serde")]
use super::value::JsonObject;
use super::value::Text;
use super::watcher::{Remote, Watcher};
use crate::model::{Measure, Show};
use crate::record::{Claim, Mirror, Monitored, Part, observe};

/// A value whose type may or may not have some trait.
pub struct Peek<'a, T: ?Sized>(pub &'a T);

/// A parameter that may be an actor, or lead to one.
pub struct Parameter<'a, T: ?Sized>(Pointer<'a, T>);

/// One that is no actor itself.
pub struct Pointer<'a, T: ?Sized>(Unbounded<'a, T>);

/// One that leads to none either.
pub struct Unbounded<'a, T: ?Sized>(&'a T);

#[inline(always)]
pub fn actor<T: ?Sized>(value: &T) -> Parameter<'_, T> {
    Parameter(Pointer(Unbounded(value)))
}

/// A type that may or may not have some trait.
pub struct Of<T>(pub PhantomData<T>);

#[inline(always)]
pub fn of<T>() -> Of<T> {
    Of(PhantomData)
}

impl<T: ?Sized> Deref for Peek<'_, T> {
    type Target = Fallback;

    #[inline]
    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

impl<'a, T: ?Sized> Deref for Parameter<'a, T> {
    type Target = Pointer<'a, T>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'a, T: ?Sized> Deref for Pointer<'a, T> {
    type Target = Unbounded<'a, T>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: ?Sized> Deref for Unbounded<'_, T> {
    type Target = Fallback;

    #[inline(always)]
    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

impl<T> Deref for Of<T> {
    type Target = Fallback;

    #[inline(always)]
    fn deref(&self) -> &Fallback {
        &Fallback
    }
}

impl<A: Monitored> Parameter<'_, A> {
    #[inline]
    pub fn watcher(&self) -> Watcher<A> {
        Watcher::of(self.0.0.0)
    }

    /// The same for a parameter that can be written through.
    #[inline]
    pub fn watcher_mut(&self) -> Watcher<A> {
        self.watcher()
    }

    /// All that a function does which only looks at its actor.
    #[inline]
    pub fn observe(&self) {
        observe(self.0.0.0);
    }
}

impl<A: Monitored> Parameter<'_, &mut A> {
    /// For a closure's parameter that has no type.
    #[inline]
    pub fn watcher_behind(&self) -> Watcher<A> {
        Watcher::of(self.0.0.0)
    }
}

impl<T: DerefMut<Target: Monitored + Sized> + ?Sized> Pointer<'_, T> {
    #[inline]
    pub fn watcher_mut(&self) -> Remote<T::Target> {
        Remote(Watcher::of(self.0.0))
    }
}

/// A `#[monitored]` type, whatever its parameters are.
pub trait Declared {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an actor with these parameters, so nothing would be recorded",
    label = "this function changes it",
    note = "in a generic `impl`, watched types need the bounds `Clone + Send + Sync + 'static`",
    note = "add them, or put `#[monitored(skip)]` on this method"
)]
pub trait HasBounds {}

impl<T: Declared> Unbounded<'_, T> {
    /// Refuses a function in which the attribute would quietly record nothing.
    pub fn watcher_mut<U>(&self) -> Inert
    where
        T: Requires<U>,
        U: HasBounds,
    {
        Inert
    }
}

/// Keeps a bound from taking part in method lookup.
pub trait Requires<U> {}

impl<T> Requires<T> for T {}

impl<T: Clone + Send + 'static> Peek<'_, &mut T> {
    /// A copy of what this reference points to.
    pub fn part(&self) -> Option<Part> {
        let value: &T = self.0;
        let copy = catch_unwind(AssertUnwindSafe(|| Box::new(value.clone())));
        Some(Part {
            address: std::ptr::from_ref(value).addr(),
            value: copy.ok()?,
        })
    }
}

impl<T: ?Sized> Peek<'_, T> {
    /// Adds a field's name, and that of its type.
    pub fn list(&self, name: &'static str, types: &mut Vec<(&'static str, &'static str)>) {
        types.push((name, std::any::type_name::<T>()));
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

impl<T: PartialEq + 'static> Of<T> {
    /// Floats are compared by their bits: NaN is no news, and the sign of a zero is.
    #[inline(always)]
    pub fn differ(&self) -> Option<fn(&T, &T) -> bool> {
        Some(|value, last| match float_bits(value) {
            Some(bits) => Some(bits) != float_bits(last),
            None => value != last,
        })
    }
}

impl<T: fmt::Debug> Of<T> {
    #[inline(always)]
    pub fn show(&self) -> Show<T> {
        Some(T::fmt)
    }
}

impl<T: Collection> Of<T> {
    #[inline(always)]
    pub fn measure(&self) -> Measure<T> {
        Some(T::extent)
    }
}

impl<T: Elements> Of<T> {
    #[inline(always)]
    pub fn mirror(&self) -> Mirror<T> {
        Some(T::mirror)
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
