//! Finding out how a log is laid out: from its header lines, or from its first and last lines.

use super::clocks::parse_clock;
use super::dialect::is_start;
use crate::trace::Error;

/// As GoVector writes, and an export.
pub(super) const CLOCK_FIRST: &str = r"(?<host>\S*) (?<clock>{.*})\n(?<event>.*)";
/// The viewer's default.
const TEXT_FIRST: &str = r"(?<event>.*)\n(?<host>\S*) (?<clock>{.*})";
/// A line with a clock, after an optional time in nanoseconds. The host may contain spaces.
const CLOCK_LINE: &str = r"^[ \t]*(?:(?<timestamp>\d{16,}) )?(?<host>\S.*?)[ \t]+(?<clock>{.*})$";
pub(super) const DELIMITER: &str = r"^=== (?<trace>.*) ===$";
/// How many lines that are not blank may stand before the header.
const MAX_TITLE_LINES: usize = 10;
const GOVECTOR_FIRST_EVENT: &str = "Initialization Complete";

/// The position of the line that holds the log's own regex.
pub(super) fn find_header(lines: &[&str]) -> Option<usize> {
    let filled = lines.iter().enumerate().filter(|(_, line)| !is_blank(line));
    let mut top = filled
        .take(MAX_TITLE_LINES + 1)
        .take_while(|(_, line)| own_entry(line).is_none());
    let header = top.find(|(_, line)| line.contains("(?<host>") && line.contains("(?<clock>"));
    header.map(|(position, _)| position)
}

/// The regex for a log with two lines to an event, in whichever order it has them.
pub(super) fn detect(lines: &[&str]) -> Result<String, Error> {
    let has_clock = |line: &&str| own_entry(line).is_some();
    let (Some(first), Some(last)) = (
        lines.iter().position(has_clock),
        lines.iter().rposition(has_clock),
    ) else {
        let cause = r#"no line has the form `host {"host":1}`; give the log's regex"#;
        return Err(Error::new(cause));
    };
    let is_text = |line: &&&str| !is_blank(line) && !line.starts_with("=== ");
    let before = lines[..first].last().filter(is_text);
    let after_first = lines.get(first + 1).map_or("", |line| line.trim());
    let opens_a_run = after_first.ends_with(GOVECTOR_FIRST_EVENT) || is_start(after_first);
    let is_text_first = match (before, lines.get(last + 1).filter(is_text)) {
        (None, _) => false,
        (Some(before), _) if before.trim().ends_with(GOVECTOR_FIRST_EVENT) => true,
        _ if opens_a_run => false,
        (Some(_), None) => true,
        (Some(_), Some(_)) => {
            let cause = format!(
                "this line is a title or an event's text, as the log has text both before its \
                 first clock and after its last; give the regex, {CLOCK_FIRST} or {TEXT_FIRST}"
            );
            return Err(Error::at(first as u64, cause));
        }
    };
    Ok(match is_text_first {
        true => format!(r"^(?<event>.*)\n{CLOCK_LINE}"),
        false => format!(r"{CLOCK_LINE}\n(?<event>.*)"),
    })
}

/// The host and its own count, if the line has the form `host {clock}`.
pub(super) fn own_entry(line: &str) -> Option<(String, u64)> {
    let (before, clock) = line.split_at(line.find('{')?);
    let entries = parse_clock(clock).ok()?.into_iter();
    let own =
        entries.filter(|(host, _)| !host.is_empty() && before.trim_end().ends_with(host.as_str()));
    own.max_by_key(|(host, _)| host.len())
}

pub(super) fn is_blank(line: &str) -> bool {
    line.trim().is_empty()
}
