//! What `#[monitored]` expands to. Not part of the API.
//!
//! The attribute sees no types, so its output lets method lookup choose. An inherent method
//! exists where a bound holds, and `Deref` leads to one of the same name in [`Fallback`].

mod branch;
mod call;
mod peek;
mod watcher;

pub use crate::record::{Claim, InProcess, Scope, Turn};
pub use branch::Branch;
pub use call::{Call, Process, after, before, leave};
pub use peek::{Fallback, JsonObject, Of, Peek, Text};
pub use watcher::{Draft, Field, FieldGate, Gate, Inert, Shut, Stores, Watcher, Watches, require};
