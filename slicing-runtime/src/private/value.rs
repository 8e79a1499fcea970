//! Watched values as text, and as JSON.

use std::fmt;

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

/// A state's fields by name. Without the `serde` feature there is never one.
pub struct JsonObject {
    #[cfg(feature = "serde")]
    pub(super) members: std::collections::BTreeMap<String, Box<serde_json::value::RawValue>>,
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
