//! What `#[monitored]` expands to. Not part of the API.
//!
//! The attribute sees no types, so its output lets method lookup choose. An inherent method
//! exists where a bound holds, and `Deref` leads to one of the same name in [`Fallback`].

mod branch;
mod call;
mod fallback;
mod peek;
mod value;
mod watcher;

#[cfg(all(any(feature = "actix", feature = "kameo"), not(slicing_off)))]
pub use crate::actors::hooks as actors;
pub use crate::record::{Claim, InProcess, Scope};
pub use crate::still_borrowed__put_monitored_borrow_on_the_let;
pub use branch::Branch;
pub use call::{Call, Entered, Process, after, before, leave};
pub use fallback::{Fallback, Inert, Shut};
pub use peek::{Of, Peek};
pub use value::{JsonObject, Text};
pub use watcher::{Draft, Field, FieldGate, Gate, Stores, Watcher, Watches, require};

/// `&place`, under a name that tells the reader of a borrow error what to do.
#[doc(hidden)]
#[macro_export]
macro_rules! still_borrowed__put_monitored_borrow_on_the_let {
    ($place:expr) => {
        &$place
    };
}
