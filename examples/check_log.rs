//! Checks a ShiViz log from any language, or a trace, against conditions on the text of events.
//!
//! ```text
//! check_log run.log --when 'client=^Sending' --when 'server=Shutting down'
//! ```
//!
//! The verdict is `violated` if the hosts could have been at such events all at once.

use std::error::Error;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use slicing_runtime::trace::Trace;
use slicing_runtime::trace::shiviz::{Execution, LogEvent, Parser, Pattern, export};
use slicing_runtime::{Monitor, Verdict, all, at};

const USAGE: &str = "usage: check_log FILE [--when HOST=PATTERN]... \
                     [--regex R] [--delimiter R] [--encoding NAME]";

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Options {
    file: PathBuf,
    parser: Parser,
    conditions: Vec<String>,
}

struct Condition {
    host: String,
    source: String,
    pattern: Pattern,
}

fn main() -> ExitCode {
    match run(std::env::args_os().skip(1), &mut io::stdout().lock()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

pub fn run(arguments: impl Iterator<Item = OsString>, out: &mut impl Write) -> Result<()> {
    let Some(options) = parse_options(arguments)? else {
        return Ok(writeln!(out, "{USAGE}")?);
    };
    let executions = read(&options.file, &options.parser)?;
    let conditions = options
        .conditions
        .iter()
        .map(|text| parse_condition(text, &executions));
    let conditions = conditions.collect::<Result<Vec<_>>>()?;
    let mut verdicts = Vec::new();
    for (number, execution) in (1..).zip(&executions) {
        if executions.len() > 1 {
            writeln!(out, "execution {number}: {:?}", execution.label())?;
        }
        describe(execution, out)?;
        if !conditions.is_empty() {
            verdicts.push(check(execution, &conditions, out)?);
        }
    }
    let worst_first = [Verdict::Violated, Verdict::Inconclusive, Verdict::Holds];
    if let Some(worst) = worst_first
        .iter()
        .find(|verdict| verdicts.contains(verdict))
    {
        writeln!(out, "verdict: {worst}")?;
    }
    Ok(())
}

/// `None` if help was asked for.
fn parse_options(mut arguments: impl Iterator<Item = OsString>) -> Result<Option<Options>> {
    let (mut file, mut parser, mut conditions) = (None, Parser::new(), Vec::new());
    while let Some(argument) = arguments.next() {
        let mut value = || {
            let value = arguments.next().and_then(|value| value.into_string().ok());
            value.ok_or_else(|| format!("{argument:?} needs a value in UTF-8"))
        };
        match argument.to_string_lossy().as_ref() {
            "--help" | "-h" => return Ok(None),
            "--when" => conditions.push(value()?),
            "--regex" => parser = parser.regex(value()?),
            "--delimiter" => parser = parser.delimiter(value()?),
            "--encoding" => parser = parser.encoding(value()?),
            name if file.is_none() && !name.starts_with("--") => file = Some(argument.into()),
            _ => return Err(format!("unexpected argument {argument:?}\n{USAGE}").into()),
        }
    }
    Ok(Some(Options {
        file: file.ok_or(USAGE)?,
        parser,
        conditions,
    }))
}

/// A trace is read as its export, which has its states as text.
fn read(file: &Path, parser: &Parser) -> Result<Vec<Execution>> {
    // A pipe cannot be read a second time.
    if !file.is_file() {
        return Ok(parser.open(file)?);
    }
    match Trace::open(file) {
        Err(error) if error.is_not_a_trace() => Ok(parser.open(file)?),
        trace => {
            let mut log = Vec::new();
            export(trace?, &mut log)?;
            Ok(Parser::new().read("export", log.as_slice())?)
        }
    }
}

/// Both the host and the pattern may contain `=`, so the log's hosts say where to split.
fn parse_condition(text: &str, executions: &[Execution]) -> Result<Condition> {
    let mut hosts: Vec<&str> = executions.iter().flat_map(Execution::hosts).collect();
    hosts.sort_unstable();
    hosts.dedup();
    let mut splits = text
        .rmatch_indices('=')
        .map(|(at, _)| (&text[..at], &text[at + 1..]));
    let (host, source) = splits
        .find(|(host, _)| hosts.contains(host))
        .ok_or_else(|| {
            format!("--when {text:?} is not HOST=PATTERN for any of the hosts {hosts:?}")
        })?;
    Ok(Condition {
        host: host.to_owned(),
        source: source.to_owned(),
        pattern: Pattern::new(source)?,
    })
}

fn describe(execution: &Execution, out: &mut impl Write) -> Result<()> {
    let counts = execution
        .hosts()
        .map(|host| (host, execution.events(host).count()));
    let counts: Vec<_> = counts.collect();
    writeln!(out, "hosts: {}", counts.len())?;
    writeln!(
        out,
        "events: {}",
        counts.iter().map(|(_, count)| count).sum::<usize>()
    )?;
    for (host, count) in counts {
        writeln!(out, "  {}: {count}", host.escape_debug())?;
    }
    if let lines @ [first, ..] = execution.skipped_lines() {
        writeln!(out, "lines in no event: {}, from line {first}", lines.len())?;
    }
    for gap in execution.gaps() {
        writeln!(out, "incomplete: {gap}")?;
    }
    Ok(())
}

fn check(execution: &Execution, conditions: &[Condition], out: &mut impl Write) -> Result<Verdict> {
    // The log is in memory already, so nothing is gained by forgetting its events.
    let keeps_all = Monitor::builder()
        .retained_events(u64::MAX)
        .retained_bytes(usize::MAX);
    let monitor = keeps_all.build();
    let mut names = Vec::new();
    let parts = conditions.iter().map(|condition| {
        names.push(format!("{}={}", condition.host, condition.source));
        let pattern = condition.pattern.clone();
        at(&condition.host, move |event: &LogEvent| {
            event.matches(&pattern)
        })
    });
    let predicate = all(parts);
    monitor.never(names.join(" and "), predicate);
    let report = monitor.play(execution)?;
    for violation in report.violations() {
        writeln!(out, "{violation}\nleast cut: {}", violation.cut())?;
        for local in violation.involved() {
            let text = local.state().map_or("", LogEvent::text);
            writeln!(out, "  {}: {text:?}", local.name().escape_debug())?;
        }
    }
    let gaps = report.outcomes().iter().flat_map(|outcome| outcome.gaps());
    for gap in gaps.filter(|gap| !execution.gaps().contains(&gap.to_string())) {
        writeln!(out, "undecided: {gap}")?;
    }
    Ok(report.verdict())
}
