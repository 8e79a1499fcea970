//! A process's watched values, typed and untyped.

use std::any::{Any, type_name};
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::scale::Scale;

/// The watched values of a process at one moment.
///
/// `#[monitored]` on a struct `Node` defines `NodeState`, with the `#[watch]` fields, and
/// implements this trait for it. For a [`Process`](crate::Process) that you record yourself, use
/// `bool`, an integer, or a struct with `#[derive(Clone, State)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the state of a process",
    note = "a predicate reads the state type, not the actor: for a `#[monitored]` struct `Node`, write `|node: &NodeState|`",
    note = "for `Monitor::process`, put `#[derive(Clone, State)]` on a struct"
)]
pub trait State: Clone + Send + Sync + 'static {
    /// Each value's name and text, for reports.
    fn fields(&self) -> Vec<(String, String)>;

    /// This state as JSON, if it can be stored in a trace or sent to another machine.
    fn to_json(&self) -> Option<String> {
        None
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    fn from_json(_json: &str) -> Option<Self> {
        None
    }

    #[doc(hidden)]
    fn weigh(&self, _scale: &mut Scale) {}
}

/// A state type's name without its module, which is the same in every program that defines it.
pub(crate) fn kind_of<S>() -> &'static str {
    let path = type_name::<S>();
    let path = path.split('<').next().unwrap_or(path);
    path.rsplit("::").next().unwrap_or(path)
}

/// A [`State`] of any type.
pub(crate) trait AnyState: Send + Sync + 'static {
    fn as_any(&self) -> &dyn Any;
    fn kind(&self) -> &str;
    fn describe(&self) -> Vec<(String, String)>;
    #[cfg_attr(not(any(feature = "nats", feature = "trace")), allow(dead_code))]
    fn json(&self) -> Option<String>;
}

impl<S: State> AnyState for S {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn kind(&self) -> &str {
        match self.as_any().downcast_ref::<Recorded>() {
            Some(recorded) => &recorded.kind,
            None => kind_of::<S>(),
        }
    }

    fn describe(&self) -> Vec<(String, String)> {
        self.fields()
    }

    fn json(&self) -> Option<String> {
        self.to_json()
    }
}

impl dyn AnyState {
    /// This state, if it is an `S`.
    ///
    /// # Panics
    /// If it was an `S` when it was written out, and cannot be read back. A predicate that
    /// panics makes its verdict inconclusive, where `None` would let it pass.
    pub fn get<S: State>(&self) -> Option<&S> {
        let any = self.as_any();
        any.downcast_ref()
            .or_else(|| any.downcast_ref::<Recorded>()?.decode())
    }
}

impl fmt::Debug for dyn AnyState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct(self.kind());
        for (name, value) in self.describe() {
            out.field(&name, &format_args!("{value}"));
        }
        out.finish()
    }
}

/// A state that can outlive its history.
pub(crate) type Snapshot = Arc<dyn AnyState>;

/// A state from a trace or another machine. It takes its type when a predicate first asks.
#[derive(Clone)]
pub(crate) struct Recorded {
    kind: Arc<str>,
    fields: Vec<(String, String)>,
    json: Option<String>,
    decoded: OnceLock<Arc<dyn Any + Send + Sync>>,
}

impl Recorded {
    #[cfg_attr(not(any(feature = "nats", feature = "trace")), allow(dead_code))]
    pub fn new(kind: Arc<str>, fields: Vec<(String, String)>, json: Option<String>) -> Self {
        Self {
            kind,
            fields,
            json,
            decoded: OnceLock::new(),
        }
    }

    fn decode<S: State>(&self) -> Option<&S> {
        if *self.kind != *kind_of::<S>() {
            return None;
        }
        let decoded =
            self.decoded
                .get_or_init(|| match self.json.as_deref().and_then(S::from_json) {
                    Some(state) => Arc::new(state),
                    None => panic!(
                        "a stored `{}` cannot be read back: its watched fields must be the same as \
                     when it was written, and implement serde's Serialize and Deserialize",
                        self.kind
                    ),
                });
        decoded.downcast_ref()
    }
}

impl State for Recorded {
    fn fields(&self) -> Vec<(String, String)> {
        self.fields.clone()
    }

    fn to_json(&self) -> Option<String> {
        self.json.clone()
    }
}

/// For a process that watches nothing.
impl State for () {
    fn fields(&self) -> Vec<(String, String)> {
        Vec::new()
    }

    fn to_json(&self) -> Option<String> {
        Some("null".to_owned())
    }

    fn from_json(_json: &str) -> Option<Self> {
        Some(())
    }
}

macro_rules! scalar_states {
    ($($scalar:ty)*) => {$(
        impl State for $scalar {
            fn fields(&self) -> Vec<(String, String)> {
                vec![("value".to_owned(), self.to_string())]
            }

            fn to_json(&self) -> Option<String> {
                Some(self.to_string())
            }

            fn from_json(json: &str) -> Option<Self> {
                json.parse().ok()
            }
        }
    )*};
}

scalar_states!(bool u8 u16 u32 u64 usize i8 i16 i32 i64 isize);
