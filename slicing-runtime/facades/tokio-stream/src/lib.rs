//! [`slicing_runtime::tokio_stream`] as a crate. One line of `Cargo.toml` switches every import:
//!
//! ```toml
//! tokio-stream = { package = "slicing-tokio-stream", version = "0.1" }
//! ```
//!
//! Under `--cfg slicing_off` it is the plain crate.

#[doc(no_inline)]
pub use slicing_runtime::tokio_stream::*;
