//! Files as editors and other systems save them.

use std::io::{self, Read};

use slicing_runtime::Monitor;
use slicing_runtime::trace::Trace;
use slicing_runtime::trace::shiviz::Parser;

use crate::support::{
    VERSION_1, assert_refused, exported, parse, play, play_log, result, violated_at, when,
};
use crate::version_1::{BOTH_OPEN, both_open};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars()
        .map(|character| u8::try_from(character).unwrap())
        .collect()
}

fn harmless_changes(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    vec![
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", utf16(&crlf, u16::to_le_bytes)),
        ("UTF-16BE without a mark", utf16(&crlf, u16::to_be_bytes)),
        ("a byte-order mark", marked.into()),
        ("CRLF", crlf.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("trailing spaces", text.replace('\n', " \t\n").into()),
        ("no last line end", text.trim_end().into()),
        ("blank lines around", format!("\n\n{text}\n \n").into()),
        ("a title", format!("Résumé of Monday's run\n{text}").into()),
        ("an end-of-file mark", format!("{text}\u{1a}").into()),
    ]
}

#[test]
fn a_trace_gives_the_same_result() {
    let spaced = (
        "blank lines between",
        VERSION_1.replace('\n', "\n\n").into(),
    );
    for (change, bytes) in harmless_changes(VERSION_1).into_iter().chain([spaced]) {
        let report = play(bytes, both_open()).unwrap_or_else(|error| panic!("{change}: {error}"));
        assert_eq!(result(&report), violated_at(&BOTH_OPEN), "{change}");
        assert_eq!(report.outcomes()[0].gaps(), [], "{change}");
    }
}

#[test]
fn a_log_gives_the_same_result() {
    let log = exported(VERSION_1);
    let (header, body) = log.split_once("\n\n").unwrap();
    for text in [&log, body, &format!("{header}\n{body}")] {
        for (change, bytes) in harmless_changes(text) {
            let report = play_log(
                bytes,
                when("zoë", "open=true") & when("back door", "open=true"),
            );
            let report = report.unwrap_or_else(|error| panic!("{change}: {error}"));
            assert_eq!(result(&report), violated_at(&BOTH_OPEN), "{change}");
            assert_eq!(report.outcomes()[0].gaps(), [], "{change}");
        }
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    assert_refused(
        play(latin1(VERSION_1), both_open()),
        2,
        "not UTF-8; save the trace as UTF-8",
    );
    let log = latin1(&exported(VERSION_1));
    assert_refused(parse(&log), 3, "not UTF-8; name the log's encoding");
    let read_as = |label| Parser::new().encoding(label).read("log", log.as_slice());
    assert!(
        read_as("windows-1252").unwrap()[0]
            .hosts()
            .any(|host| host == "zoë")
    );
    assert_refused(read_as("klingon"), None, "\"klingon\" is not known");
}

#[test]
fn an_accent_matches_however_it_was_typed() {
    let log = "zoe\u{308} {\"zoë\":1}\ncafe\u{301} or thé\n";
    let report = play_log(log, when("zoë", "café or the\u{301}")).unwrap();
    assert_eq!(result(&report), violated_at(&[("zoë", 1)]));
}

#[test]
fn an_empty_or_reformatted_file_is_called_that() {
    assert_refused(parse(" \n"), None, "the file is empty");
    let array = format!("[{}]", VERSION_1.trim_end().replace('\n', ",\n"));
    assert_refused(play(array, both_open()), 1, "JSON Lines");
}

#[test]
fn a_double_spaced_log_does_not_lose_its_texts() {
    assert_refused(
        parse("a {\"a\":1}\n\nhello\n\n"),
        1,
        "has no text, and line 3",
    );
}

struct ByteByByte<'a>(&'a [u8]);

impl Read for ByteByByte<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(1).read(buffer)
    }
}

#[test]
fn reads_may_split_characters_and_line_ends() {
    let bytes = utf16(
        &VERSION_1.replace("15,", "16,").replace('\n', "\r\n"),
        u16::to_le_bytes,
    );
    let trace = Trace::read(ByteByByte(&bytes)).unwrap();
    assert_refused(Monitor::new().play(trace), 17, "16 records were written");
}
