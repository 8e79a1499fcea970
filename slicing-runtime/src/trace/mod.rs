//! Record a run to a file, and check it later against new predicates.
//!
//! ```
//! use slicing_runtime::trace::Trace;
//! use slicing_runtime::{Monitor, Verdict, any_two};
//!
//! # let path = std::env::temp_dir().join(format!("slicing-doc-{}.jsonl", std::process::id()));
//! let live = Monitor::builder().record_trace(std::fs::File::create(&path)?).build();
//! let mut a = live.process("a", false)?;
//! let mut b = live.process("b", false)?;
//! a.update(true);
//! a.update(false);
//! b.update(true);
//! live.finish().assert_ok();
//!
//! let later = Monitor::new();
//! later.never("two inside", any_two(|inside: &bool| *inside));
//! let report = later.play(Trace::open(&path)?)?;
//! assert_eq!(report.verdict(), Verdict::Violated);
//! # std::fs::remove_file(path)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod audit;
mod error;
mod format;
mod input;
mod item;
mod lamport;
mod lines;
mod order;
mod output;
mod reader;
pub mod shiviz;
mod text;
mod writer;

pub use error::Error;
pub(crate) use input::FileKind;
pub use input::Trace;
pub(crate) use item::{Ending, Item, RelayStep, Step, Visibility};
pub(crate) use lamport::LamportTimes;
pub(crate) use output::{Output, Sink};
