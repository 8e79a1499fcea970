//! The shapes that the pictures share.

use std::fmt::{self, Formatter};

use super::escape::Markup;

/// The look of both pictures. A page holds it once; a picture on its own holds it too.
pub(super) const STYLE: &str = include_str!("assets/picture.css");

pub(super) type Point = (i32, i32);

/// Opens a picture and paints its background, so that it is legible on any other.
pub(super) fn open(f: &mut Formatter<'_>, (width, height): Point, label: &str) -> fmt::Result {
    writeln!(
        f,
        r#"<svg xmlns="http://www.w3.org/2000/svg" class="slicing" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="group" aria-label="{}">"#,
        Markup(label)
    )?;
    writeln!(
        f,
        r#"<rect class="paper" width="{width}" height="{height}" rx="6"/>"#
    )
}

pub(super) fn text(f: &mut Formatter<'_>, class: &str, (x, y): Point, text: &str) -> fmt::Result {
    if text.is_empty() {
        return Ok(());
    }
    writeln!(
        f,
        r#"<text class="{class}" x="{x}" y="{y}">{}</text>"#,
        Markup(text)
    )
}

pub(super) fn line(f: &mut Formatter<'_>, class: &str, from: Point, to: Point) -> fmt::Result {
    let ((x1, y1), (x2, y2)) = (from, to);
    writeln!(f, r#"<path class="{class}" d="M{x1} {y1}L{x2} {y2}"/>"#)
}

pub(super) fn circle(
    f: &mut Formatter<'_>,
    class: &str,
    (x, y): Point,
    radius: i32,
) -> fmt::Result {
    write!(
        f,
        r#"<circle class="{class}" cx="{x}" cy="{y}" r="{radius}"/>"#
    )
}

/// An arrow that stops `gap` short of `to`. It bends by `bow` to its left, or below 0 to its right.
///
/// The head is drawn in place: a marker needs an id, which the pictures of one page would share.
pub(super) fn arrow(
    f: &mut Formatter<'_>,
    class: &str,
    (from, to): (Point, Point),
    gap: f64,
    bow: f64,
) -> fmt::Result {
    let [x1, y1, x2, y2] = [from.0, from.1, to.0, to.1].map(f64::from);
    let direction = |dx: f64, dy: f64| {
        let length = dx.hypot(dy).max(1.0);
        (dx / length, dy / length)
    };
    let (ux, uy) = direction(x2 - x1, y2 - y1);
    let (bend_x, bend_y) = ((x1 + x2) / 2.0 + uy * bow, (y1 + y2) / 2.0 - ux * bow);
    let (ux, uy) = direction(x2 - bend_x, y2 - bend_y);
    let at = |back: f64, aside: f64| {
        let back = gap + back;
        format!(
            "{:.1} {:.1}",
            x2 - ux * back - uy * aside,
            y2 - uy * back + ux * aside
        )
    };
    writeln!(
        f,
        r#"<g class="{class}"><path d="M{x1} {y1}Q{bend_x:.0} {bend_y:.0} {}"/><path class="head" d="M{}L{}L{}Z"/></g>"#,
        at(6.0, 0.0),
        at(0.0, 0.0),
        at(8.0, 3.2),
        at(8.0, -3.2),
    )
}

/// What a browser shows on hover, and the page on a click.
pub(super) fn tooltip(f: &mut Formatter<'_>, lines: &[String]) -> fmt::Result {
    write!(f, "<title>{}</title>", Markup(&lines.join("\n")))
}
