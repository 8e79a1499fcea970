//! [`slicing_runtime::channel`] as a crate. One line of `Cargo.toml` switches every import:
//!
//! ```toml
//! crossbeam-channel = { package = "slicing-crossbeam-channel", version = "0.1" }
//! ```
//!
//! Under `--cfg slicing_off` it is the plain crate.

#[doc(no_inline)]
pub use slicing_runtime::channel::*;
