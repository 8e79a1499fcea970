//! Runtimes whose spawns the monitor sees.
//!
//! Each type dereferences to tokio's, for the methods that spawn nothing. For a crate that takes
//! tokio's own by value, convert with `into`.

mod builder;
mod handle;
mod owner;

pub use builder::Builder;
pub use handle::Handle;
pub use owner::{LocalRuntime, Runtime};
#[doc(no_inline)]
pub use tokio::runtime::*;
