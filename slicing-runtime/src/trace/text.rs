//! Text that came from a user or a file: making it safe to print, and to compare.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// `text` with its control characters and line separators written as Rust escapes.
pub(super) fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{2028}' | '\u{2029}') {
            out.extend(character.escape_default());
        } else {
            out.push(character);
        }
    }
    out
}

/// `text` in Unicode's form NFC, so that an accent matches however it was typed.
pub(super) fn composed(text: &str) -> Cow<'_, str> {
    match text.is_ascii() {
        true => Cow::Borrowed(text),
        false => Cow::Owned(text.nfc().collect()),
    }
}

/// Cuts `text` to about `bytes`, and marks the cut.
pub(super) fn shorten(text: &mut String, bytes: usize) {
    if text.len() > bytes {
        let end = (0..=bytes).rfind(|&end| text.is_char_boundary(end));
        text.truncate(end.unwrap_or(0));
        text.push('…');
    }
}

/// What serde_json found wrong with one line, without its own idea of the line number.
pub(super) fn json_fault(error: &serde_json::Error) -> String {
    let mut cause = error.to_string();
    cause.truncate(cause.rfind(" at line ").unwrap_or(cause.len()));
    shorten(&mut cause, 200);
    cause
}
