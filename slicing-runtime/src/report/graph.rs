//! A slice's graph, as SVG: its cuts, with an arrow to each from the greatest that it contains.

use std::fmt::{self, Display, Formatter};

use super::Sketch;
use super::escape::{NAME_CHARS, counted, part, plain};
use super::layout::{MARGIN, text_width};
use super::svg::{self, Point};
use super::values::{abridged, assignments, values_of};
use crate::model::{Clock, Cut, Local};

/// With more processes than this, a label names only the one that has moved.
const VECTOR_LANES: usize = 6;
const TOOLTIP_PROCESSES: usize = 12;
const NODE_HEIGHT: i32 = 26;
const ROW_HEIGHT: i32 = 44;
const COLUMN_GAP: i32 = 40;

struct Node<'a> {
    cut: &'a Cut,
    clock: Clock,
    /// The greatest nodes that it contains.
    parents: Vec<usize>,
    column: i32,
    row: i32,
}

pub(super) struct Graph<'a> {
    nodes: Vec<Node<'a>>,
    /// The processes whose counts a label lists, unless there are too many.
    vector: Option<Vec<&'a str>>,
    total: usize,
}

impl<'a> Graph<'a> {
    pub fn new(sketch: &'a Sketch) -> Self {
        let mut nodes: Vec<Node<'a>> = Vec::new();
        let mut names = Vec::new();
        for cut in &sketch.cuts {
            let clock: Clock = cut.locals.iter().map(|local| local.id).collect();
            let mut parents: Vec<usize> = Vec::new();
            for (at, node) in nodes.iter().enumerate().rev() {
                let is_implied = parents.iter().any(|&p| nodes[p].clock.covers(&node.clock));
                if clock.covers(&node.clock) && !is_implied {
                    parents.push(at);
                }
            }
            let parent = parents
                .iter()
                .map(|&at| &nodes[at])
                .max_by_key(|p| p.column);
            let (column, mut row) = parent.map_or((0, 0), |p| (p.column + 1, p.row));
            let is_free = |row| nodes.iter().all(|n| (n.column, n.row) != (column, row));
            if !is_free(row) {
                row = (0..).find(|&row| is_free(row)).unwrap_or_default();
            }
            for name in cut.locals.iter().map(Local::name) {
                if names.len() <= VECTOR_LANES && !names.contains(&name) {
                    names.push(name);
                }
            }
            nodes.push(Node {
                cut,
                clock,
                parents,
                column,
                row,
            });
        }
        Self {
            nodes,
            vector: (names.len() <= VECTOR_LANES).then_some(names),
            total: sketch.total,
        }
    }

    /// The processes that have moved since the node's parents, then the others.
    fn locals(&self, node: &Node<'a>) -> (Vec<&'a Local>, Vec<&'a Local>) {
        let parents = || node.parents.iter().map(|&at| &self.nodes[at]);
        let locals = node.cut.locals.iter();
        locals.partition(|local| parents().all(|parent| !parent.clock.contains(local.id)))
    }

    fn label(&self, node: &Node<'a>) -> String {
        if let Some(names) = &self.vector {
            let count = |name| {
                node.cut
                    .process(name)
                    .map_or("-".to_owned(), |l| l.events.to_string())
            };
            return format!(
                "[{}]",
                names
                    .iter()
                    .copied()
                    .map(count)
                    .collect::<Vec<_>>()
                    .join(", ")
            );
        }
        let position = |local: &Local| format!("{}: {}", plain(&local.name, 16), local.events);
        match &self.locals(node).0[..] {
            [only] if !node.parents.is_empty() => position(only),
            [first, rest @ ..] if !node.parents.is_empty() => {
                format!("{} +{}", position(first), rest.len())
            }
            _ => "least".to_owned(),
        }
    }

    fn tooltip(&self, node: &Node<'a>) -> Vec<String> {
        let (moved, others) = self.locals(node);
        let mut locals = [moved, others].concat();
        let omitted = locals.len().saturating_sub(TOOLTIP_PROCESSES);
        locals.truncate(TOOLTIP_PROCESSES);
        locals.sort_by_key(|local| local.id);
        let line = |local: &Local| {
            let values = local.state.as_ref().map(values_of).unwrap_or_default();
            let (name, events) = (
                plain(&local.name, NAME_CHARS),
                counted(local.events, "event"),
            );
            format!("{name} after {events}: {}", assignments(&values, 4, 40))
        };
        let mut lines: Vec<String> = locals.into_iter().map(line).collect();
        lines.extend((omitted > 0).then(|| format!("and {omitted} more")));
        lines
    }

    /// How to read the graph, and how much of it is shown.
    pub fn caption(&self) -> String {
        let labels = match &self.vector {
            Some(names) => {
                let names = names.iter().map(|name| plain(name, NAME_CHARS));
                format!(
                    "counts the events of [{}]",
                    abridged(names, VECTOR_LANES).join(", ")
                )
            }
            None => "names a process that has moved, and how many others have".to_owned(),
        };
        format!(
            "Every cut that satisfies the predicate is a union of the slice's cuts. Showing {}, \
             the least first. An arrow leads to a larger cut, and a label {labels}.",
            part(self.nodes.len(), self.total as u64, "cut"),
        )
    }
}

impl Display for Graph<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let labels: Vec<String> = self.nodes.iter().map(|node| self.label(node)).collect();
        let width = labels
            .iter()
            .map(|label| text_width(label))
            .max()
            .unwrap_or(0)
            + MARGIN;
        let left = |node: &Node<'_>| -> Point {
            let x = MARGIN + node.column * (width + COLUMN_GAP);
            (x, ROW_HEIGHT + node.row * ROW_HEIGHT)
        };
        let (right, bottom) = (self.nodes.iter().map(left))
            .fold((0, 0), |(right, bottom), (x, y)| {
                (right.max(x), bottom.max(y))
            });
        svg::open(
            f,
            (right + width + MARGIN, bottom + ROW_HEIGHT),
            "The slice's graph",
        )?;
        for node in &self.nodes {
            for parent in node.parents.iter().map(|&at| &self.nodes[at]) {
                let (x, y) = left(parent);
                let passes_others = parent.row == node.row && parent.column + 1 < node.column;
                let bow = if passes_others { 70.0 } else { 0.0 };
                svg::arrow(f, "message", ((x + width, y), left(node)), 1.0, bow)?;
            }
        }
        for (node, label) in self.nodes.iter().zip(&labels) {
            let (x, y) = left(node);
            let top = y - NODE_HEIGHT / 2;
            f.write_str(r#"<g class="node">"#)?;
            svg::tooltip(f, &self.tooltip(node))?;
            write!(
                f,
                r#"<rect x="{x}" y="{top}" width="{width}" height="{NODE_HEIGHT}" rx="6"/>"#
            )?;
            svg::text(f, "label", (x + width / 2, y + 4), label)?;
            f.write_str("</g>\n")?;
        }
        f.write_str("</svg>\n")
    }
}
