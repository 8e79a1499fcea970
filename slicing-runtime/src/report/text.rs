//! A violation as a compiler would print it.

use std::fmt::{self, Display, Formatter};

use super::Violation;
use super::escape::{NAME_CHARS, SENTENCE_CHARS, counted, plain};
use super::explain::{self, Flight, Overlap, Source};
use super::scene::{Scene, StepIndex};
use super::values::{abridged, assignments};
use crate::model::{Excerpt, Gap, Site};

// What the text shows at most, so that it fits a screen however large the run is.
const PROCESSES: usize = 6;
const ROWS_PER_PROCESS: usize = 3;
const VALUES_PER_ROW: usize = 4;
const VALUE_CHARS: usize = 40;
const PHRASE_CHARS: usize = 100;
const PATH_CHARS: usize = 120;
const FLIGHTS: usize = 4;
const UNSEEN_FIELDS: usize = 4;
const EVENTS: usize = 10;
/// A longer cell pushes the rest of its own row along, and no other's.
const ALIGNED_CHARS: usize = 48;

/// Who, what and where.
type Row = [String; 3];

impl Display for Violation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let scene = Scene::new(self.witness());
        write!(f, "error: violation of {}", quoted(self.property()))?;
        let overlap = explain::overlap(&scene);
        if let Some(site) = culprit(&scene, overlap.as_ref()) {
            write!(f, "\n --> {}", place(site))?;
        }
        if let Some(detail) = &scene.witness.detail {
            write!(f, "\n  = {}", plain(detail, SENTENCE_CHARS))?;
        }
        write_states(f, &scene)?;
        if let Some(overlap) = overlap {
            write_overlap(f, &scene, &overlap)?;
        }
        write_flights(f, &scene)?;
        write_interleaving(f, &scene)?;
        write_unseen_fields(f, &scene)
    }
}

/// A forgotten import is the usual cause of a false alarm.
fn write_unseen_fields(f: &mut Formatter<'_>, scene: &Scene<'_>) -> fmt::Result {
    let fields = &scene.witness.unseen_fields;
    if fields.is_empty() || scene.witness.detail.is_some() {
        return Ok(());
    }
    f.write_str("\nhelp: if the program relies on an order that the monitor cannot see, this is a false alarm")?;
    let lines = (fields.iter()).map(|field| format!("`{}`: {}", field.name, field.remedy));
    (abridged(lines, UNSEEN_FIELDS).iter()).try_for_each(|line| write!(f, "\n  = {line}"))
}

/// The line to look at first.
fn culprit<'a>(scene: &'a Scene<'_>, overlap: Option<&Overlap>) -> Option<&'a Site> {
    let unordered = overlap.and_then(Overlap::unordered).into_iter().flatten();
    let mut last_steps: Vec<_> = scene.involved().filter_map(|e| scene.at_cut(e)).collect();
    last_steps.sort_by_key(|&at| scene.steps[at].event.time);
    let mut steps = unordered.chain(last_steps.into_iter().rev());
    let of_states = || scene.involved().find_map(|excerpt| excerpt.local.site());
    steps
        .find_map(|at| scene.steps[at].site())
        .or_else(of_states)
}

fn write_states(f: &mut Formatter<'_>, scene: &Scene<'_>) -> fmt::Result {
    let mut excerpts: Vec<&Excerpt> = scene.involved().collect();
    if excerpts.is_empty() {
        excerpts.extend(&scene.witness.excerpts);
    }
    if excerpts.is_empty() {
        return Ok(());
    }
    let shown = excerpts.iter().take(PROCESSES);
    let rows: Vec<Row> = shown
        .flat_map(|excerpt| state_rows(scene, excerpt))
        .collect();
    f.write_str("\n  |")?;
    write_rows(f, &rows)?;
    write_omitted(f, excerpts.len().saturating_sub(PROCESSES), "more process")?;
    f.write_str("\n  |")
}

fn state_rows<'a>(scene: &Scene<'a>, excerpt: &'a Excerpt) -> Vec<Row> {
    let local = &excerpt.local;
    let mut cells = Vec::new();
    let sources = explain::sources(scene, excerpt);
    let shows_action = scene.witness.detail.is_some() || sources.is_empty();
    match scene.at_cut(excerpt) {
        _ if local.exited => cells.push(("has exited".to_owned(), String::new())),
        Some(at) if shows_action => {
            let [_, phrase, site] = event_row(scene, at);
            cells.push((phrase, site));
        }
        _ => {}
    }
    if local.state.is_none() {
        cells.push((
            "(its state is no longer retained)".to_owned(),
            String::new(),
        ));
    }
    for (source, values) in sources.iter().take(ROWS_PER_PROCESS) {
        let source = match source {
            Source::Start => "since its start".to_owned(),
            Source::Set(Some(site)) => format!("set at {}", place(site)),
            Source::AsOf(Some(site)) => format!("as of {}", place(site)),
            Source::Set(None) | Source::AsOf(None) => String::new(),
            Source::Earlier => "set earlier".to_owned(),
        };
        let values = assignments(values, VALUES_PER_ROW, VALUE_CHARS);
        cells.push((plain(&values, PHRASE_CHARS), source));
    }
    let omitted = sources.iter().skip(ROWS_PER_PROCESS);
    match omitted.map(|(_, values)| values.len() as u64).sum() {
        0 if cells.is_empty() => {
            cells.push((
                format!("after {}", counted(local.events, "event")),
                String::new(),
            ));
        }
        0 => {}
        count => cells.push((
            format!("... {}", counted(count, "more value")),
            String::new(),
        )),
    }
    let mut name = plain(&local.name, NAME_CHARS);
    let row = |(what, source)| [std::mem::take(&mut name), what, source];
    cells.into_iter().map(row).collect()
}

fn write_overlap(f: &mut Formatter<'_>, scene: &Scene<'_>, overlap: &Overlap) -> fmt::Result {
    let (note, pair) = match *overlap {
        Overlap::Race { leaves, enters } => (
            "nothing orders these two lines, so the second can run before the first".to_owned(),
            [leaves, enters],
        ),
        Overlap::Independent(pair) => ("nothing orders these two lines".to_owned(), pair),
        Overlap::Stays { first, second } => (
            format!(
                "nothing makes {} leave its state between these two lines",
                scene.steps[first].process()
            ),
            [first, second],
        ),
        Overlap::Forced(pair) => (
            "whatever the timing, both lines run before either state ends".to_owned(),
            pair,
        ),
    };
    write!(f, "\nnote: {note}")?;
    write_rows(f, &pair.map(|at| event_row(scene, at)))
}

fn write_flights(f: &mut Formatter<'_>, scene: &Scene<'_>) -> fmt::Result {
    let flights = explain::flights(scene);
    if flights.is_empty() {
        return Ok(());
    }
    let row = |flight: &Flight| {
        let name = |lane| scene.name_at(lane, scene.witness.cut.get(lane));
        let send = flight.sends.first().map(|&at| &scene.steps[at]);
        let receiver = flight.to.map_or("that nobody has taken".to_owned(), |to| {
            format!("to {}", name(to))
        });
        let site = send.and_then(|step| step.send_site());
        let verb = if flight.count == 1 {
            "sent"
        } else {
            "last sent"
        };
        [
            send.map_or_else(|| name(flight.from), |step| step.process()),
            format!("{} {receiver}", counted(flight.count, "message")),
            site.map_or_else(String::new, |site| format!("{verb} at {}", place(site))),
        ]
    };
    f.write_str("\nnote: in flight")?;
    write_rows(
        f,
        &flights.iter().take(FLIGHTS).map(row).collect::<Vec<_>>(),
    )?;
    let omitted = flights.iter().skip(FLIGHTS).map(|f| f.count as usize);
    write_omitted(f, omitted.fold(0, usize::saturating_add), "more message")
}

fn write_interleaving(f: &mut Formatter<'_>, scene: &Scene<'_>) -> fmt::Result {
    let witness = scene.witness;
    let order = explain::interleaving(scene, EVENTS);
    // The first event of each lane is a start, which goes without saying.
    let events = witness.cut.latest().map(|last| last.index - 1);
    let events = events.fold(0, u64::saturating_add);
    if order.is_empty() {
        return match (witness.excerpts.is_empty(), events) {
            (true, _) => Ok(()),
            (false, 0) => f.write_str("\nnote: this is so from the start, before any event"),
            (false, _) => f.write_str(
                "\nnote: the events that led here are on other machines, or no longer retained",
            ),
        };
    }
    f.write_str("\nnote: this order of events gets there")?;
    let shown = order
        .iter()
        .filter(|&&at| scene.steps[at].event.id.index > 1);
    let omitted = events.saturating_sub(shown.count() as u64);
    write_omitted(f, omitted as usize, "earlier event")?;
    let rows: Vec<Row> = order.into_iter().map(|at| event_row(scene, at)).collect();
    write_rows(f, &rows)
}

fn event_row(scene: &Scene<'_>, at: StepIndex) -> Row {
    let step = &scene.steps[at];
    let phrase = plain(&scene.phrase(at, VALUE_CHARS), PHRASE_CHARS);
    let site = step.site().map(|site| format!("at {}", place(site)));
    [step.process(), phrase, site.unwrap_or_default()]
}

fn write_rows(f: &mut Formatter<'_>, rows: &[Row]) -> fmt::Result {
    let width = |column: usize| {
        let lengths = rows.iter().map(|row| row[column].chars().count());
        lengths.filter(|&n| n <= ALIGNED_CHARS).max().unwrap_or(0)
    };
    let (who_chars, what_chars) = (width(0), width(1));
    rows.iter().try_for_each(|[who, what, site]| {
        let line = format!("{who:who_chars$}  {what:what_chars$}  {site}");
        write!(f, "\n  | {}", line.trim_end())
    })
}

fn write_omitted(f: &mut Formatter<'_>, count: usize, noun: &str) -> fmt::Result {
    match count {
        0 => Ok(()),
        _ => write!(f, "\n  | ... {}", counted(count as u64, noun)),
    }
}

pub(super) fn place(site: &Site) -> String {
    format!("{}:{}", plain(site.file(), PATH_CHARS), site.line())
}

pub(super) fn quoted(property: &str) -> String {
    format!(
        "\"{}\"",
        plain(&property.replace('"', "\\\""), SENTENCE_CHARS)
    )
}

pub(super) fn sentence(gap: &Gap) -> String {
    plain(&gap.to_string(), SENTENCE_CHARS)
}
