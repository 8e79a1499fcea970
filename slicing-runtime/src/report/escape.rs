//! Keeping users' names and values text, wherever they are written.

use std::fmt::{self, Write};

/// The most characters of a property's name or a sentence that a report shows.
pub(super) const SENTENCE_CHARS: usize = 300;
/// The most characters of a process's or a field's name that a report shows.
pub(super) const NAME_CHARS: usize = 32;

/// `text` as one line that cannot steer a terminal, of at most `limit` characters.
///
/// A longer one loses its middle, since the ends are where paths, names and logs differ.
pub(super) fn plain(text: &str, limit: usize) -> String {
    let whole: Vec<char> = text.chars().flat_map(visible).take(limit + 1).collect();
    if whole.len() <= limit {
        return whole.into_iter().collect();
    }
    let tail_chars = limit.saturating_sub(1) / 2;
    let head_chars = limit.saturating_sub(1) - tail_chars;
    let backwards = text.chars().rev().flat_map(|c| visible(c).rev());
    let tail: Vec<char> = backwards.take(tail_chars).collect();
    let head = whole[..head_chars].iter();
    head.chain(&['…']).chain(tail.iter().rev()).collect()
}

/// `c`, or its escape if it would break the line, reorder it, or be illegal in XML.
fn visible(c: char) -> impl DoubleEndedIterator<Item = char> {
    let is_unsafe = c.is_control()
        || matches!(
            c,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
        )
        || matches!(c, '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
    let escape: Vec<char> = match is_unsafe {
        true => c.escape_default().collect(),
        false => Vec::new(),
    };
    escape.into_iter().chain((!is_unsafe).then_some(c))
}

/// Displays [`plain`] lines as the content of an element or of a quoted attribute.
pub(super) struct Markup<'a>(pub &'a str);

impl fmt::Display for Markup<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            _ => f.write_char(c),
        })
    }
}

/// `1 event`, `2 events`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        _ if noun.ends_with('s') => format!("{count} {noun}es"),
        _ => format!("{count} {noun}s"),
    }
}

/// `2 of 5 events` or, if that is all of them, `all 5 events`.
pub(super) fn part(shown: usize, total: u64, noun: &str) -> String {
    match total {
        _ if (shown as u64) < total => format!("{shown} of {}", counted(total, noun)),
        ..=2 => counted(total, noun),
        _ => format!("all {}", counted(total, noun)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_keeps_both_ends_within_the_limit() {
        assert_eq!(plain("abcdefg", 7), "abcdefg");
        assert_eq!(plain("abcdefgh", 7), "abc…fgh");
        assert_eq!(plain("äöüäöü\n", 6), r"äöü…\n");
    }

    #[test]
    fn controls_are_spelt_out() {
        assert_eq!(
            plain("\x1b[0m\r\u{9b}\u{202e}é", 99),
            r"\u{1b}[0m\r\u{9b}\u{202e}é"
        );
    }
}
