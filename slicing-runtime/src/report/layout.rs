//! Which lanes and events a diagram shows, and where.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::escape::{NAME_CHARS, plain};
use super::scene::{Scene, StepIndex};
use super::values::{assignments, values_of};
use crate::model::{Action, Excerpt, Lane, Site};

/// The advance of a label's monospace font, rounded up, in pixels.
pub(super) const CHAR_WIDTH: i32 = 7;
pub(super) const MARGIN: i32 = 16;
const LABEL_CHARS: usize = 32;
const NARROWEST_COLUMN: i32 = 26;
const CUT_GAP: i32 = 14;
/// With more lanes than this, only the first few have labels.
const LABELLED_LANES: usize = 6;
const LABELLED_HEIGHT: i32 = 76;
const BARE_HEIGHT: i32 = 22;

/// The most of a run that a diagram shows. Its reach is counted in steps from the cut.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub lanes: usize,
    pub before: i32,
    pub after: i32,
}

/// One lane of a diagram.
pub(super) struct Row<'a> {
    pub excerpt: &'a Excerpt,
    pub y: i32,
    pub has_labels: bool,
    /// Those in the window, in order.
    pub steps: Vec<StepIndex>,
    /// The state at the cut, where no step in the window shows it.
    pub caption: Option<String>,
}

impl Row<'_> {
    pub fn lane(&self) -> Lane {
        self.excerpt.local.id.lane
    }

    pub fn name(&self) -> String {
        plain(&self.excerpt.local.name, NAME_CHARS)
    }
}

/// An event in the window, with the labels above and below it.
pub(super) struct Mark {
    pub x: i32,
    pub y: i32,
    pub above: String,
    pub below: String,
}

/// Time runs to the right. Events lie as near the cut as their order allows, so the cut is straight.
pub(super) struct Layout<'a> {
    pub rows: Vec<Row<'a>>,
    pub marks: BTreeMap<StepIndex, Mark>,
    pub is_crowded: bool,
    /// The file of all the lines, if there is only one. The labels then leave it out.
    pub file: Option<String>,
    pub left: i32,
    pub cut_x: i32,
    pub right: i32,
    pub bottom: i32,
}

impl<'a> Layout<'a> {
    /// The lanes start below `top`. Those of the `featured` steps are chosen first.
    pub fn new(scene: &Scene<'a>, window: Window, featured: &[StepIndex], top: i32) -> Self {
        let (mut rows, bottom) = rows(scene, window, featured, top);
        let lanes: Vec<Lane> = rows.iter().map(Row::lane).collect();
        let columns = columns(scene, window, &lanes);
        let is_crowded = rows.len() > LABELLED_LANES;
        let sites = columns.keys().filter_map(|&at| site(scene, at));
        let files: HashSet<&str> = sites.map(Site::file).collect();
        let file = files.iter().next().filter(|_| files.len() == 1);
        let mut marks = BTreeMap::new();
        let mut widths = BTreeMap::<i32, i32>::new();
        for row in &mut rows {
            let steps = scene.lane(row.lane());
            row.steps = steps.filter(|at| columns.contains_key(at)).collect();
            for &at in &row.steps {
                let (above, below) = match row.has_labels {
                    true => labels(scene, at, is_crowded, file.is_some()),
                    false => Default::default(),
                };
                let width = widths.entry(columns[&at]).or_insert(NARROWEST_COLUMN);
                *width = (text_width(&above).max(text_width(&below)) + 8).max(*width);
                let (x, y) = (0, row.y);
                marks.insert(at, Mark { x, y, above, below });
            }
            row.caption = caption(scene, row);
        }

        let name_widths = rows.iter().map(|row| text_width(&row.name()) * 8 / 7);
        let left = 2 * MARGIN + name_widths.max().unwrap_or(0);
        let captions = rows.iter().filter_map(|row| row.caption.as_deref());
        let caption_width = captions.map(text_width).max().unwrap_or(0);
        let before: i32 = widths.range(..0).map(|(_, width)| width).sum();
        let cut_x = left + MARGIN + before.max(caption_width) + CUT_GAP;
        let mut centres = HashMap::new();
        let mut edge = cut_x - CUT_GAP - before;
        for (&column, &width) in &widths {
            if column > 0 {
                edge = edge.max(cut_x + CUT_GAP);
            }
            centres.insert(column, edge + width / 2);
            edge += width;
        }
        for (at, mark) in &mut marks {
            mark.x = centres[&columns[at]];
        }
        Self {
            rows,
            marks,
            is_crowded,
            file: file.map(|file| plain(file, 2 * LABEL_CHARS)),
            left,
            cut_x,
            right: edge.max(cut_x + 4 * CUT_GAP) + MARGIN,
            bottom,
        }
    }

    pub fn row(&self, lane: Lane) -> Option<&Row<'a>> {
        self.rows.iter().find(|row| row.lane() == lane)
    }
}

pub(super) fn text_width(text: &str) -> i32 {
    // From here on, most characters take two cells.
    let cells = text.chars().map(|c| if c < '\u{2e80}' { 1 } else { 2 });
    cells.sum::<i32>() * CHAR_WIDTH
}

/// The lanes to show, and where the last one ends. Of many, those that matter most come first.
fn rows<'a>(
    scene: &Scene<'a>,
    window: Window,
    featured: &[StepIndex],
    top: i32,
) -> (Vec<Row<'a>>, i32) {
    let mut excerpts: Vec<&Excerpt> = scene.witness.excerpts.iter().collect();
    let is_crowded = excerpts.len() > LABELLED_LANES;
    let lanes: Vec<Lane> = excerpts.iter().map(|e| e.local.id.lane).collect();
    if is_crowded {
        let offsets = scene.offsets(&lanes);
        excerpts.sort_by_cached_key(|excerpt| {
            let is_on_lane =
                |&at: &StepIndex| scene.steps[at].event.id.lane == excerpt.local.id.lane;
            let has_acted = |&at: &StepIndex| !scene.steps[at].is_first_start();
            let distance = scene
                .at_cut(excerpt)
                .filter(has_acted)
                .map(|at| -offsets[&at]);
            let is_featured = featured.iter().any(is_on_lane);
            (
                !is_featured,
                !excerpt.involved,
                distance.unwrap_or(i32::MAX),
            )
        });
    }
    excerpts.truncate(window.lanes);
    let involved = excerpts.iter().filter(|e| e.involved).count();
    let labelled = match is_crowded {
        true => involved.clamp(1, LABELLED_LANES),
        false => excerpts.len(),
    };
    let (first, rest) = excerpts.split_at_mut(labelled);
    first.sort_by_key(|excerpt| excerpt.local.id.lane);
    rest.sort_by_key(|excerpt| excerpt.local.id.lane);

    let mut bottom = top;
    let rows = excerpts.into_iter().enumerate().map(|(position, excerpt)| {
        let has_labels = position < labelled;
        let height = if has_labels {
            LABELLED_HEIGHT
        } else {
            BARE_HEIGHT
        };
        bottom += height;
        Row {
            excerpt,
            y: bottom - height / 2,
            has_labels,
            steps: Vec::new(),
            caption: None,
        }
    });
    (rows.collect(), bottom)
}

/// The column of each step in the window. Starts that come after nothing line up on the left.
fn columns(scene: &Scene<'_>, window: Window, lanes: &[Lane]) -> HashMap<StepIndex, i32> {
    let mut columns = scene.offsets(lanes);
    let earliest = columns.values().copied().min().unwrap_or(0);
    columns.retain(|&at, column| {
        if scene.steps[at].is_first_start() {
            *column = earliest;
        }
        (-window.before..=window.after).contains(column)
    });
    columns
}

/// A start's line is where the process was attached, which tells nothing.
fn site<'a>(scene: &'a Scene<'_>, at: StepIndex) -> Option<&'a Site> {
    let step = &scene.steps[at];
    step.site().filter(|_| !step.is_start())
}

/// What an event set, and its line. Among many lanes, a mere send or receive gets neither.
fn labels(
    scene: &Scene<'_>,
    at: StepIndex,
    is_crowded: bool,
    has_one_file: bool,
) -> (String, String) {
    let step = &scene.steps[at];
    let above = match step.actions().last() {
        _ if step.is_start() && step.event.id.index > 1 => format!("{} starts", step.process()),
        Some(Action::Exit) => "exits".to_owned(),
        _ if step.is_start() && !step.holds => "starts".to_owned(),
        _ if step.values().is_some() => scene.change(at, LABEL_CHARS).unwrap_or_default().1,
        Some(Action::Wait) => "waits".to_owned(),
        _ => String::new(),
    };
    let site = site(scene, at).filter(|_| !(is_crowded && above.is_empty()));
    let below = site.map(|site| {
        if has_one_file {
            return format!("line {}", site.line());
        }
        let file = site.file().rsplit(['/', '\\']).next().unwrap_or_default();
        format!("{}:{}", plain(file, LABEL_CHARS / 2), site.line())
    });
    (plain(&above, LABEL_CHARS), below.unwrap_or_default())
}

fn caption(scene: &Scene<'_>, row: &Row<'_>) -> Option<String> {
    let is_told = row.steps.iter().any(|&at| scene.steps[at].is_in_cut);
    if is_told || !row.has_labels {
        return None;
    }
    Some(match &row.excerpt.local.state {
        Some(state) => plain(
            &assignments(&values_of(state), 3, LABEL_CHARS),
            2 * LABEL_CHARS,
        ),
        None => "state no longer retained".to_owned(),
    })
}
