//! What an export puts in names and texts so that it reads back as the same run.
//!
//! An event's text is `#NUMBER VERB, VERB: STATE`. No verb contains `: ` or `, `.

use percent_encoding::{percent_decode_str, percent_encode_byte};

/// A host's first verb if it is in every cut, and if it is not.
pub(super) const STARTS: &str = "starts";
pub(super) const STARTS_LATE: &str = "starts late";
pub(super) const EXITS: &str = "exits";
/// No cut may end at this event.
pub(super) const HIDDEN: &str = "hidden";
/// Beside [`HIDDEN`]: the event's clock may lack a part of its past.
pub(super) const LOST: &str = "lost";
/// This host's events are the reasons why no property can hold. No name is encoded as this.
pub(super) const GAP_HOST: &str = "slicing~gaps";

/// The viewer keeps hosts in plain objects, which have these keys already.
const RESERVED: [&str; 7] = [
    "constructor",
    "hasOwnProperty",
    "isPrototypeOf",
    "propertyIsEnumerable",
    "toLocaleString",
    "toString",
    "valueOf",
];
const EMPTY_NAME: &str = "%";

/// A name as one word that needs no escape in JSON or HTML.
pub(super) fn encode_host(name: &str) -> String {
    if name.is_empty() {
        return EMPTY_NAME.to_owned();
    }
    let is_reserved = RESERVED.contains(&name) || name.starts_with("__");
    let mut host = String::new();
    for (at, character) in name.char_indices() {
        let is_unsafe = character.is_whitespace()
            || character.is_control()
            || "%~\"'\\{}<>&\u{feff}".contains(character);
        if is_unsafe || is_reserved && at == 0 {
            host.extend(character.to_string().bytes().map(percent_encode_byte));
        } else {
            host.push(character);
        }
    }
    host
}

pub(super) fn decode_host(host: &str) -> String {
    match host {
        EMPTY_NAME => String::new(),
        _ => percent_decode_str(host).decode_utf8_lossy().into_owned(),
    }
}

/// Whether the text is an export's, and has `verb`.
pub(super) fn says(text: &str, verb: &str) -> bool {
    let numbered = text.strip_prefix('#').and_then(|text| text.split_once(' '));
    numbered.is_some_and(|(number, rest)| {
        let verbs = rest.split_once(": ").map_or(rest, |(verbs, _)| verbs);
        number.parse::<u64>().is_ok() && verbs.split(", ").any(|said| said == verb)
    })
}

pub(super) fn is_start(text: &str) -> bool {
    text.starts_with("#0 ") && (says(text, STARTS) || says(text, STARTS_LATE))
}
