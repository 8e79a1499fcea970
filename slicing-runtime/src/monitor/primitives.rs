//! The channels, locks and signals whose orderings the monitor cannot see, known by their types'
//! names, and what to use in their place.

/// A field's type mentions one of these.
#[derive(Clone, Copy)]
pub(super) struct Primitive {
    pub carries_messages: bool,
    pub remedy: &'static str,
}

const CHANNELS: &[&str] = &[
    "Receiver",
    "Sender",
    "ReceiverStream",
    "Recipient",
    "ActorRef",
    "Addr",
];
const SIGNALS: &[&str] = &[
    "Barrier",
    "CancellationToken",
    "Condvar",
    "JoinHandle",
    "JoinSet",
    "Mutex",
    "Notify",
    "OnceCell",
    "OnceLock",
    "RwLock",
    "Semaphore",
    "TaskTracker",
];

const ENVELOPE: &str = "send each message in a `slicing_runtime::sync::Envelope`";
const EDGE: &str = "state the ordering with a `slicing_runtime::sync::Edge`";

/// By the start of a type's path. The first that fits applies.
const REMEDIES: &[(&str, &str)] = &[
    (
        "std::sync::mpsc::",
        "import it from `slicing_runtime::mpsc`",
    ),
    ("std::thread::", "import it from `slicing_runtime::thread`"),
    ("std::sync::", "import it from `slicing_runtime::sync`"),
    ("lock_api::", "use the lock from `slicing_runtime::sync`"),
    ("parking_lot::", "use the one from `slicing_runtime::sync`"),
    (
        "crossbeam_channel::",
        "import it from `slicing_runtime::channel`",
    ),
    ("tokio::", "import it from `slicing_runtime::tokio`"),
    (
        "tokio_util::",
        "import it from `slicing_runtime::tokio_util`",
    ),
    (
        "tokio_stream::",
        "import it from `slicing_runtime::tokio_stream`",
    ),
    ("actix::", "import it from `slicing_runtime::actix`"),
    ("kameo::", "import it from `slicing_runtime::kameo`"),
    ("ractor::", "import it from `slicing_runtime::ractor`"),
];

impl Primitive {
    /// The first that a type's full name mentions. It is a guess, so it never decides a violation.
    pub fn within(type_name: &str) -> Option<Self> {
        let mut paths = type_name.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == ':'));
        paths.find_map(Self::at)
    }

    fn at(path: &str) -> Option<Self> {
        let (root, _) = path.split_once("::")?;
        let is_among = |names: &[&str]| names.iter().any(|name| path.ends_with(name));
        let carries_messages = is_among(CHANNELS) && !path.starts_with("core::");
        let is_signal = is_among(SIGNALS) && !path.starts_with("core::cell::")
            || path.starts_with("core::sync::atomic::");
        if root == "slicing_runtime" || !(carries_messages || is_signal) {
            return None;
        }
        let known = REMEDIES.iter().find(|(start, _)| path.starts_with(start));
        let otherwise = if carries_messages { ENVELOPE } else { EDGE };
        Some(Self {
            carries_messages,
            remedy: known.map_or(otherwise, |&(_, remedy)| remedy),
        })
    }
}
