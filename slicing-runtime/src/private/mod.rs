//! What `#[monitored]` expands to. Not part of the API.
//!
//! The attribute sees no types, so its output lets method lookup choose. An inherent method
//! exists where a bound holds, and `Deref` leads to one of the same name in [`Fallback`].

mod branch;
mod call;
mod collection;
mod fallback;
mod gate;
mod line;
mod member;
mod peek;
mod place;
mod value;
mod watcher;

#[cfg(all(any(feature = "actix", feature = "kameo"), not(slicing_off)))]
pub use crate::actors::hooks as actors;
pub use crate::model::{Change, Fields, Scale};
pub use crate::record::{Abilities, Claim, InProcess, Reading, Scope};
pub use crate::still_borrowed__put_monitored_borrow_on_the_let;
pub use branch::Branch;
pub use call::{Call, Entered, Process, around, leave, outside};
pub use fallback::{Fallback, Inert};
pub use gate::{Alone, Has, Stores, Unread, WithActor, record_field};
pub use peek::{Declared, Peek, actor, of};
pub use place::{held, place, unset};
pub use std::convert::identity;
pub use value::{JsonObject, Text};
pub use watcher::Watcher;

/// `&place`, under a name that tells the reader of a borrow error what to do.
#[doc(hidden)]
#[macro_export]
macro_rules! still_borrowed__put_monitored_borrow_on_the_let {
    ($place:expr) => {
        &$place
    };
}
