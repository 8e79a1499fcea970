//! The one place where bytes become lines: encodings, line ends and the limit on length.

use std::io::{ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::error::Error;

pub(super) const MAX_LINE_BYTES: usize = 1 << 20;
const CHUNK_BYTES: usize = 16 << 10;
/// How many bytes are looked at to tell the encoding.
const SNIFFED_BYTES: u64 = 64;
/// DOS tools end a text file with this.
const END_OF_FILE_MARK: char = '\u{1a}';

pub(super) struct Line {
    pub number: u64,
    pub text: String,
    /// Only the last line can lack its line end.
    pub is_terminated: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Input {
    Open,
    Ended,
    /// The bytes after the decoded text are not in the encoding.
    Malformed,
}

pub(super) struct Lines<R> {
    input: R,
    state: Input,
    decoder: Decoder,
    /// What to do about bytes that are not in the encoding.
    remedy: &'static str,
    decoded: String,
    /// Where the next line starts in `decoded`.
    start: usize,
    follows_carriage_return: bool,
    number: u64,
}

impl<R: Read> Lines<R> {
    /// A byte-order mark overrides `declared`.
    pub fn new(
        mut input: R,
        declared: Option<&'static Encoding>,
        remedy: &'static str,
    ) -> Result<Self, Error> {
        let mut head = Vec::new();
        (input.by_ref().take(SNIFFED_BYTES))
            .read_to_end(&mut head)
            .map_err(Error::new)?;
        let encoding = declared.map_or_else(|| sniff(&head), Ok)?;
        let mut lines = Self {
            input,
            state: Input::Open,
            decoder: encoding.new_decoder(),
            remedy,
            decoded: String::new(),
            start: 0,
            follows_carriage_return: false,
            number: 0,
        };
        lines.decode(&head);
        Ok(lines)
    }

    /// The next line, which may end in LF, CRLF or CR.
    pub fn next(&mut self) -> Result<Option<Line>, Error> {
        let mut searched = 0;
        loop {
            if self.start < self.decoded.len() && std::mem::take(&mut self.follows_carriage_return)
            {
                self.start += usize::from(self.decoded[self.start..].starts_with('\n'));
            }
            let rest = &self.decoded.as_bytes()[self.start..];
            let end = (searched..rest.len()).find(|&at| matches!(rest[at], b'\n' | b'\r'));
            if end.unwrap_or(rest.len()) > MAX_LINE_BYTES {
                let cause = format!("the line is longer than the limit of {MAX_LINE_BYTES} bytes");
                return Err(Error::at(self.number + 1, cause));
            }
            searched = rest.len();
            match (end, self.state) {
                (Some(end), _) => {
                    self.follows_carriage_return = rest[end] == b'\r';
                    return Ok(Some(self.take(end, true)));
                }
                (None, Input::Open) => self.fill()?,
                (None, Input::Ended) => {
                    return Ok((searched > 0).then(|| self.take(searched, false)));
                }
                (None, Input::Malformed) => {
                    let encoding = self.decoder.encoding().name();
                    let cause = format!("the text is not {encoding}; {}", self.remedy);
                    return Err(Error::at(self.number + 1, cause));
                }
            }
        }
    }

    fn take(&mut self, length: usize, is_terminated: bool) -> Line {
        let text = &self.decoded[self.start..self.start + length];
        // Files that were joined end to end keep their marks.
        let text = text.trim_matches(['\u{feff}', END_OF_FILE_MARK]).to_owned();
        self.start += length + usize::from(is_terminated);
        self.number += 1;
        Line {
            number: self.number,
            text,
            is_terminated,
        }
    }

    fn fill(&mut self) -> Result<(), Error> {
        self.decoded.drain(..std::mem::take(&mut self.start));
        let mut chunk = [0; CHUNK_BYTES];
        match self.input.read(&mut chunk) {
            Ok(0) => self.end(),
            Ok(length) => self.decode(&chunk[..length]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(Error::at(self.number + 1, error)),
        }
        Ok(())
    }

    /// A character that the end of the input cuts in two becomes U+FFFD.
    fn end(&mut self) {
        self.decoded.reserve(SNIFFED_BYTES as usize);
        let _ = self.decoder.decode_to_string(&[], &mut self.decoded, true);
        self.state = Input::Ended;
    }

    fn decode(&mut self, bytes: &[u8]) {
        let room = self.decoder.max_utf8_buffer_length(bytes.len());
        self.decoded.reserve(room.unwrap_or_default());
        let decoded = &mut self.decoded;
        let (result, _) =
            (self.decoder).decode_to_string_without_replacement(bytes, decoded, false);
        if result != DecoderResult::InputEmpty {
            self.state = Input::Malformed;
        }
    }
}

/// Tells UTF-16 without a byte-order mark by the zero halves of its ASCII characters.
fn sniff(head: &[u8]) -> Result<&'static Encoding, Error> {
    let zeros = |half: usize| {
        head.iter()
            .skip(half)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    match head {
        [0x1f, 0x8b, ..] => Err(Error::new(
            "the file is compressed with gzip; unpack it first",
        )),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(Error::new("the text is UTF-32; save it as UTF-8"))
        }
        _ if zeros(1) > head.len() / 4 => Ok(UTF_16LE),
        _ if zeros(0) > head.len() / 4 => Ok(UTF_16BE),
        _ => Ok(UTF_8),
    }
}
