//! JavaScript's regular expressions, rewritten for an engine that cannot run away.

use std::fmt;
use std::str::Chars;

use fancy_regex::Regex;

use crate::trace::Error;
use crate::trace::text::composed;

const MAX_PATTERN_BYTES: usize = 4096;
const DIGIT: &str = "0-9";
const WORD: &str = "0-9A-Za-z_";
const SPACE: &str =
    r"\t-\r \xA0\x{1680}\x{2000}-\x{200A}\x{2028}\x{2029}\x{202F}\x{205F}\x{3000}\x{FEFF}";
const ANYTHING: &str = r"\x00-\x{10FFFF}";

/// A regular expression as JavaScript reads it, with the `m` flag.
///
/// Matching takes linear time. A pattern with lookaround, `\b` or a backreference backtracks, and
/// gives up after a million steps.
#[derive(Clone)]
pub struct Pattern {
    source: String,
    pub(super) regex: Regex,
}

impl Pattern {
    /// Compiles `source`, which has no slashes around it.
    ///
    /// # Errors
    /// If it is not valid, or is longer than 4,096 bytes.
    pub fn new(source: &str) -> Result<Self, Error> {
        Self::compile(source, false)
    }

    /// A pattern over whole lines, whose line ends also match after trailing spaces.
    pub(super) fn for_lines(source: &str) -> Result<Self, Error> {
        Self::compile(source, true)
    }

    fn compile(source: &str, pads_line_ends: bool) -> Result<Self, Error> {
        if source.len() > MAX_PATTERN_BYTES {
            let cause = format!("the regex is longer than the limit of {MAX_PATTERN_BYTES} bytes");
            return Err(Error::new(cause));
        }
        let regex = translate(&composed(source), pads_line_ends).and_then(|translated| {
            Regex::new(&translated).map_err(|error| match error {
                fancy_regex::Error::ParseError(_, cause) => cause.to_string(),
                other => other.to_string(),
            })
        });
        Ok(Self {
            source: source.to_owned(),
            regex: regex
                .map_err(|cause| Error::new(format!("/{source}/ is not valid: {cause}")))?,
        })
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pattern").field(&self.source).finish()
    }
}

/// One member of a character class.
enum Atom {
    Literal(char),
    Class(String),
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(character) => write!(f, r"\x{{{:X}}}", u32::from(*character)),
            Self::Class(class) => f.write_str(class),
        }
    }
}

fn translate(source: &str, pads_line_ends: bool) -> Result<String, String> {
    let (mut out, mut rest) = (String::from("(?m)"), source.chars());
    while let Some(character) = rest.next() {
        out += &match character {
            '.' => r"[^\n\r\x{2028}\x{2029}]".to_owned(),
            '$' if pads_line_ends => r"(?:[ \t]*$)".to_owned(),
            '\n' if pads_line_ends => r"(?:[ \t]*\n)".to_owned(),
            '\\' if pads_line_ends && eat(&mut rest, "n") => r"(?:[ \t]*\n)".to_owned(),
            '\\' if pads_line_ends && eat(&mut rest, "r") => r"(?:\r?)".to_owned(),
            '\\' if eat(&mut rest, "b") => boundary("!", "="),
            '\\' if eat(&mut rest, "B") => boundary("=", "!"),
            '\\' if eat(&mut rest, "k<") => r"\k<".to_owned(),
            '\\' if rest.as_str().starts_with(|c| matches!(c, '1'..='9')) => r"\".to_owned(),
            '\\' => escape(&mut rest)?.to_string(),
            '[' => class(&mut rest)?,
            '{' => repetition(&mut rest).unwrap_or_else(|| Atom::Literal('{').to_string()),
            '}' | ']' => Atom::Literal(character).to_string(),
            other => other.to_string(),
        };
    }
    Ok(out)
}

fn eat(rest: &mut Chars<'_>, prefix: &str) -> bool {
    let after = rest.as_str().strip_prefix(prefix);
    after.map(|after| *rest = after.chars()).is_some()
}

/// Tests what follows a word character one way, and what follows any other the other way.
fn boundary(after_word: &str, otherwise: &str) -> String {
    format!("(?:(?<=[{WORD}])(?{after_word}[{WORD}])|(?<![{WORD}])(?{otherwise}[{WORD}]))")
}

/// `{2}`, `{2,}` or `{2,5}`. Any other brace is just a brace.
fn repetition(rest: &mut Chars<'_>) -> Option<String> {
    let (bounds, after) = rest.as_str().split_once('}')?;
    let (least, most) = bounds.split_once(',').unwrap_or((bounds, ""));
    let is_valid = !least.is_empty()
        && least
            .bytes()
            .chain(most.bytes())
            .all(|b| b.is_ascii_digit());
    is_valid.then(|| {
        *rest = after.chars();
        format!("{{{bounds}}}")
    })
}

fn class(rest: &mut Chars<'_>) -> Result<String, String> {
    let is_negated = eat(rest, "^");
    let mut members = String::new();
    while !eat(rest, "]") {
        let first = member(rest)?;
        members += &if !rest.as_str().starts_with("-]") && eat(rest, "-") {
            match (&first, member(rest)?) {
                (Atom::Literal(_), last @ Atom::Literal(_)) => format!("{first}-{last}"),
                (_, other) => format!("{first}{}{other}", Atom::Literal('-')),
            }
        } else {
            first.to_string()
        };
    }
    Ok(match (members.is_empty(), is_negated) {
        (true, true) => format!("[{ANYTHING}]"),
        (true, false) => format!("[^{ANYTHING}]"),
        (false, true) => format!("[^{members}]"),
        (false, false) => format!("[{members}]"),
    })
}

fn member(rest: &mut Chars<'_>) -> Result<Atom, String> {
    match rest.next().ok_or("a `[` is never closed")? {
        '\\' => escape(rest),
        literal => Ok(Atom::Literal(literal)),
    }
}

fn escape(rest: &mut Chars<'_>) -> Result<Atom, String> {
    let class = |negation: &str, members: &str| Ok(Atom::Class(format!("[{negation}{members}]")));
    Ok(Atom::Literal(
        match rest.next().ok_or(r"it ends in `\`")? {
            'd' => return class("", DIGIT),
            'D' => return class("^", DIGIT),
            'w' => return class("", WORD),
            'W' => return class("^", WORD),
            's' => return class("", SPACE),
            'S' => return class("^", SPACE),
            '0' => '\0',
            'b' => '\u{8}',
            't' => '\t',
            'n' => '\n',
            'v' => '\u{b}',
            'f' => '\u{c}',
            'r' => '\r',
            'x' => code_point(rest, 2)?,
            'u' => code_point(rest, 4)?,
            // JavaScript would read `\p` as `p`, which is never what was meant.
            letter if letter.is_ascii_alphanumeric() => {
                return Err(format!(r"the escape `\{letter}` is not supported"));
            }
            literal => literal,
        },
    ))
}

fn code_point(rest: &mut Chars<'_>, length: usize) -> Result<char, String> {
    let digits: String = rest.take(length).collect();
    let code = u32::from_str_radix(&digits, 16)
        .ok()
        .filter(|_| digits.len() == length);
    code.and_then(char::from_u32)
        .ok_or_else(|| format!("`{digits}` is not the code of a character"))
}
