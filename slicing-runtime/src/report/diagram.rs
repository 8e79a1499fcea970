//! The space-time diagram of a cut, as SVG.

use std::fmt::{self, Display, Formatter};

use super::Violation;
use super::escape::{counted, part, plain};
use super::explain::{self, Overlap};
use super::layout::{Layout, MARGIN, Row, Window, text_width};
use super::scene::{Scene, StepIndex};
use super::svg::{self, Point};
use super::text::{place, quoted};
use super::values::{VALUE_CHARS, Value, abridged, values_of};
use crate::model::{Action, Address, Witness};

/// Fits the width of a document.
const DOCUMENT_WINDOW: Window = Window {
    lanes: 12,
    before: 7,
    after: 3,
};
const TITLE_CHARS: usize = 80;
const TOOLTIP_VALUES: usize = 12;
const LEAST_WIDTH: i32 = 720;
const DOT_RADIUS: i32 = 4;
/// How far the arrow goes of a message whose other end is not in the picture.
const STUB: i32 = 16;

impl Violation {
    /// The space-time diagram of the events nearest the cut, as an SVG file.
    ///
    /// It paints its own background, light or dark as the reader prefers.
    pub fn to_svg(&self) -> String {
        let title = format!("Violation of {}", quoted(self.property()));
        let title = plain(&title, TITLE_CHARS);
        Diagram::new(self.witness(), DOCUMENT_WINDOW, Some(title)).to_string()
    }
}

pub(super) struct Diagram<'a> {
    scene: Scene<'a>,
    layout: Layout<'a>,
    unordered: Option<[StepIndex; 2]>,
    /// The sends whose messages are in flight at the cut.
    in_flight: Vec<StepIndex>,
    /// Only a diagram that stands alone has one.
    title: Option<String>,
    top: i32,
}

impl<'a> Diagram<'a> {
    pub fn new(witness: &'a Witness, window: Window, title: Option<String>) -> Self {
        let scene = Scene::new(witness);
        let unordered = explain::overlap(&scene)
            .as_ref()
            .and_then(Overlap::unordered);
        let top = if title.is_some() { 56 } else { 32 };
        let featured = unordered.as_ref().map_or(&[][..], |pair| pair);
        let flights = explain::flights(&scene).into_iter();
        Self {
            layout: Layout::new(&scene, window, featured, top),
            in_flight: flights.flat_map(|flight| flight.sends).collect(),
            scene,
            unordered,
            title,
            top,
        }
    }

    fn point(&self, at: StepIndex) -> Option<Point> {
        self.layout.marks.get(&at).map(|mark| (mark.x, mark.y))
    }

    fn write_lane(&self, f: &mut Formatter<'_>, row: &Row<'_>) -> fmt::Result {
        let (layout, steps, y) = (&self.layout, &self.scene.steps, row.y);
        let x = |at: &StepIndex| layout.marks[at].x;
        let first = row
            .steps
            .first()
            .filter(|&&at| steps[at].event.id.index == 1);
        let exit = row.steps.last().filter(|&&at| steps[at].is_exit());
        let (left, right) = (first.map_or(layout.left, x), exit.map_or(layout.right, x));

        let lane = self.scene.lane(row.lane());
        let previous = match row.steps.first() {
            Some(&first) => (lane.start..first).next_back(),
            None => self.scene.at_cut(row.excerpt),
        };
        let mut since = previous.filter(|&at| steps[at].holds).map(|_| left);
        let mut intervals = Vec::new();
        for at in &row.steps {
            match steps[*at].holds {
                true => since = since.or(Some(x(at))),
                false => intervals.extend(since.take().map(|since| (since, x(at)))),
            }
        }
        intervals.extend(since.map(|since| (since, layout.right)));
        let class = if row.excerpt.involved {
            "interval involved"
        } else {
            "interval"
        };
        for (since, until) in intervals {
            svg::line(f, class, (since, y), (until, y))?;
        }
        svg::line(f, "lane", (left, y), (right, y))
    }

    fn write_edges(&self, f: &mut Formatter<'_>, at: StepIndex, here: Point) -> fmt::Result {
        let step = &self.scene.steps[at];
        let (x, y) = here;
        let towards = |lane| match self.layout.row(lane) {
            Some(row) if row.y < y => y - STUB,
            _ => y + STUB,
        };
        let takers = step.takers.iter().filter(|&&at| self.point(at).is_some());
        let taken_on: Vec<_> = takers
            .map(|&at| self.scene.steps[at].event.id.lane)
            .collect();
        let gap = f64::from(DOT_RADIUS + 1);
        for action in step.actions() {
            let (class, lane, index) = match action {
                Action::Receive { from, sent, .. } => ("message", from, sent),
                Action::Follow { from, index } => ("follows", from, index),
                Action::ReceiveOutside => {
                    svg::arrow(f, "message stub", ((x - STUB, y - STUB), here), gap, 0.0)?;
                    continue;
                }
                Action::Send { to } => {
                    let end_y = match to {
                        Address::Lane(lane) if taken_on.contains(&lane) => continue,
                        Address::Unknown if !taken_on.is_empty() => continue,
                        Address::Lane(lane) => towards(lane),
                        Address::Unknown | Address::Outside => y + STUB,
                    };
                    let (class, end) = match self.in_flight.contains(&at) {
                        true => ("message flying", (self.layout.cut_x + STUB, 2 * end_y - y)),
                        false => ("message stub", (x + STUB, end_y)),
                    };
                    svg::arrow(f, class, (here, end), 0.0, 0.0)?;
                    continue;
                }
                _ => continue,
            };
            let source = self.scene.find(lane, index).and_then(|at| self.point(at));
            let cut = &self.scene.witness.cut;
            let is_flying = class == "message" && index <= cut.get(lane) && !step.is_in_cut;
            let class = match source {
                _ if is_flying => "message flying".to_owned(),
                Some(_) => class.to_owned(),
                None => format!("{class} stub"),
            };
            let source = source.unwrap_or((x - STUB, towards(lane)));
            let bow = if source.1 == y { 22.0 } else { 0.0 };
            svg::arrow(f, &class, (source, here), gap, bow)?;
        }
        Ok(())
    }

    fn write_event(&self, f: &mut Formatter<'_>, position: usize, at: StepIndex) -> fmt::Result {
        let (step, mark) = (&self.scene.steps[at], &self.layout.marks[&at]);
        let rows = self.layout.rows.iter();
        let clock: Vec<_> = rows
            .map(|row| step.latest_on(row.lane()).to_string())
            .collect();
        let side = if step.is_in_cut { "inside" } else { "beyond" };
        write!(
            f,
            r#"<g class="event {side}" data-row="{position}" data-clock="{}" data-time="{}" data-horizon="{}">"#,
            clock.join(" "),
            step.event.time,
            step.horizon(),
        )?;
        let side = if step.is_in_cut { "before" } else { "after" };
        let mut lines = vec![
            format!(
                "{}, event {}, {side} the cut",
                step.process(),
                step.event.number
            ),
            self.scene.phrase(at, VALUE_CHARS / 4),
        ];
        lines.extend(step.site().map(|site| format!("at {}", place(site))));
        lines.extend(listed(self.scene.state_after(at).unwrap_or_default()));
        svg::tooltip(f, &lines)?;
        svg::circle(f, "reach", (mark.x, mark.y), 10)?;
        svg::circle(f, "dot", (mark.x, mark.y), DOT_RADIUS)?;
        f.write_str("</g>\n")?;
        svg::text(f, "label", (mark.x, mark.y - 14), &mark.above)?;
        svg::text(f, "label site", (mark.x, mark.y + 22), &mark.below)
    }

    fn write_cut(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let x = self.layout.cut_x;
        svg::line(f, "cut", (x, self.top - 4), (x, self.layout.bottom + 4))?;
        svg::text(f, "cut-name", (x, self.top - 10), "the cut")?;
        for row in &self.layout.rows {
            let (local, y) = (&row.excerpt.local, row.y);
            let events = counted(local.events, "event");
            let mut lines = vec![format!("{} at the cut, after {events}", row.name())];
            lines.extend(local.exited.then(|| "has exited".to_owned()));
            lines.extend(
                local
                    .site()
                    .map(|site| format!("last set at {}", place(site))),
            );
            match &local.state {
                Some(state) => lines.extend(listed(&values_of(state))),
                None => lines.push("its state is no longer retained".to_owned()),
            }
            let involved = if row.excerpt.involved {
                " involved"
            } else {
                ""
            };
            write!(f, r#"<g class="state{involved}">"#)?;
            svg::tooltip(f, &lines)?;
            writeln!(f, r#"<path d="M{x} {y}m0 -6l6 6l-6 6l-6 -6Z"/></g>"#)?;
            if let Some(caption) = &row.caption {
                svg::text(f, "label caption", (x - 8, y - 14), caption)?;
            }
        }
        Ok(())
    }

    fn write_unordered(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let ends = self.unordered.into_iter().flatten();
        let ends: Vec<Point> = ends.filter_map(|at| self.point(at)).collect();
        if let [from, to] = ends[..] {
            svg::line(f, "unordered", from, to)?;
        }
        ends.iter()
            .try_for_each(|&end| svg::circle(f, "ring", end, 9))
    }

    /// The names, the legend and the window, which a page keeps in view as the rest scrolls.
    fn write_margins(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let layout = &self.layout;
        let (width, height) = (layout.left - 4, layout.bottom + 8);
        writeln!(
            f,
            r#"<g class="pinned"><rect class="paper" y="4" width="{width}" height="{height}"/>"#
        )?;
        for row in &layout.rows {
            let class = if row.excerpt.involved {
                "name involved"
            } else {
                "name"
            };
            svg::text(f, class, (MARGIN, row.y + 4), &row.name())?;
        }
        let (mut x, y) = (MARGIN, layout.bottom + 26);
        for (class, meaning) in self.legend() {
            let ends = ((x, y), (x + 26, y));
            match class {
                "interval involved key" | "unordered key" => svg::line(f, class, ends.0, ends.1)?,
                _ => svg::arrow(f, class, ends, 0.0, 0.0)?,
            }
            svg::text(f, "legend", (x + 32, y + 4), meaning)?;
            x += 44 + text_width(meaning);
        }
        svg::text(f, "legend", (MARGIN, y + 24), &self.window())?;
        svg::text(
            f,
            "title",
            (MARGIN, 26),
            self.title.as_deref().unwrap_or_default(),
        )?;
        f.write_str("</g>\n")
    }

    fn legend(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let shown = || self.layout.marks.keys().map(|&at| &self.scene.steps[at]);
        let does = |is_it: fn(Action) -> bool| shown().any(|step| step.actions().any(is_it));
        let has_messages = does(|a| matches!(a, Action::Send { .. } | Action::Receive { .. }));
        let has_follows = does(|a| matches!(a, Action::Follow { .. }));
        let entries = [
            (
                self.scene.steps.iter().any(|s| s.holds),
                "interval involved key",
                "condition holds",
            ),
            (self.unordered.is_some(), "unordered key", "not ordered"),
            (has_messages, "message key", "message"),
            (
                !self.in_flight.is_empty(),
                "message flying key",
                "in flight",
            ),
            (has_follows, "follows key", "other ordering"),
        ];
        let used = entries.into_iter().filter(|&(is_used, ..)| is_used);
        used.map(|(_, class, meaning)| (class, meaning))
    }

    /// Says how much of the run is in the picture.
    fn window(&self) -> String {
        let (witness, layout) = (self.scene.witness, &self.layout);
        let lanes = part(layout.rows.len(), witness.excerpts.len() as u64, "process");
        if self.scene.steps.is_empty() {
            return format!(
                "Showing {lanes}. Their events are on other machines, or no longer retained."
            );
        }
        let inside = layout
            .marks
            .keys()
            .filter(|&&at| self.scene.steps[at].is_in_cut);
        let inside = inside.count();
        let events = part(inside, witness.cut.sum(), "event");
        let beyond = counted((layout.marks.len() - inside) as u64, "event");
        let file = layout
            .file
            .as_ref()
            .map(|file| format!(" Lines are in {file}."));
        format!(
            "Showing {lanes} and {events} of the cut, and {beyond} after it.{}",
            file.unwrap_or_default()
        )
    }
}

impl Display for Diagram<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let layout = &self.layout;
        let title = self.title.as_deref().unwrap_or("Space-time diagram");
        let width = LEAST_WIDTH.max(layout.right + MARGIN);
        let width = width.max(text_width(title) * 5 / 4 + 2 * MARGIN);
        let width = width.max(text_width(&self.window()) + MARGIN);
        svg::open(f, (width, layout.bottom + 64), title)?;
        if self.title.is_some() {
            writeln!(f, "<style>\n{}</style>", svg::STYLE)?;
        }
        if layout.rows.is_empty() {
            svg::text(f, "title", (MARGIN, 26), title)?;
            svg::text(
                f,
                "legend",
                (MARGIN, self.top + 12),
                "There is no cut to draw.",
            )?;
            return f.write_str("</svg>\n");
        }
        layout
            .rows
            .iter()
            .try_for_each(|row| self.write_lane(f, row))?;
        let class = if layout.is_crowded {
            "crowded"
        } else {
            "sparse"
        };
        writeln!(f, r#"<g class="{class}">"#)?;
        for (&at, mark) in &layout.marks {
            self.write_edges(f, at, (mark.x, mark.y))?;
        }
        f.write_str("</g>\n")?;
        self.write_unordered(f)?;
        self.write_cut(f)?;
        for (position, row) in layout.rows.iter().enumerate() {
            row.steps
                .iter()
                .try_for_each(|&at| self.write_event(f, position, at))?;
        }
        self.write_margins(f)?;
        f.write_str("</svg>\n")
    }
}

fn listed(values: &[Value]) -> Vec<String> {
    let lines = values.iter().map(|value| value.assignment(VALUE_CHARS));
    let lines = abridged(lines, TOOLTIP_VALUES).into_iter();
    lines.map(|line| format!("  {line}")).collect()
}
