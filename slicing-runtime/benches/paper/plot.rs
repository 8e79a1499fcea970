//! A grid of small log-log plots, as SVG.

const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#707070"];
const CELL: (f64, f64) = (400.0, 260.0);
const AREA: (f64, f64) = (310.0, 175.0);
const LEGEND_HEIGHT: f64 = 36.0;

pub struct Panel {
    pub title: &'static str,
    pub axis: &'static str,
    /// In rising order, with a value for each line.
    pub points: Vec<(usize, [f64; 3])>,
}

fn text(x: f64, y: f64, anchor: &str, words: impl std::fmt::Display) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{words}</text>\n")
}

pub fn draw(panels: &[Panel; 4], lines: [&str; 3]) -> String {
    let (width, height) = (2.0 * CELL.0, 2.0 * CELL.1 + LEGEND_HEIGHT);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' width='{width}' \
         font-family='sans-serif' font-size='13'>\n<rect width='100%' height='100%' fill='#fff'/>\n"
    );
    for (x, (line, colour)) in [170.0, 320.0, 490.0]
        .into_iter()
        .zip(lines.iter().zip(COLOURS))
    {
        svg += &format!("<path d='M{x} 18h24' stroke='{colour}' stroke-width='3'/>\n");
        svg += &text(x + 30.0, 22.0, "start", line);
    }
    for (panel, (column, row)) in
        panels
            .iter()
            .zip([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)])
    {
        let (x, y) = (column * CELL.0 + 65.0, row * CELL.1 + LEGEND_HEIGHT + 30.0);
        svg += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", panel.draw());
    }
    svg + "</svg>\n"
}

impl Panel {
    fn draw(&self) -> String {
        let values = self
            .points
            .iter()
            .flat_map(|(_, values)| values.map(f64::log10));
        let low = values.clone().fold(f64::MAX, f64::min).floor();
        let high = values.fold(f64::MIN, f64::max).ceil();
        let [first, last] = [0, self.points.len() - 1].map(|at| self.points[at].0 as f64);
        let x_of = |x: usize| (x as f64 / first).ln() / (last / first).ln() * AREA.0;
        let y_of = |power: f64| (high - power) / (high - low) * AREA.1;

        let mut svg = text(AREA.0 / 2.0, -12.0, "middle", self.title);
        svg += &text(AREA.0 / 2.0, AREA.1 + 38.0, "middle", self.axis);
        for power in low as u32..=high as u32 {
            let y = y_of(power.into());
            let label = format!(
                "{}{}",
                10_u32.pow(power % 3),
                ["", "k", "M", "G"][power as usize / 3]
            );
            svg += &format!("<path d='M0 {y:.1}h{}' stroke='#ddd'/>\n", AREA.0);
            svg += &text(-8.0, y + 4.0, "end", label);
        }
        for &(x, _) in &self.points {
            svg += &text(x_of(x), AREA.1 + 18.0, "middle", x);
        }
        for (line, colour) in COLOURS.iter().enumerate() {
            let point = |&(x, values): &(usize, [f64; 3])| {
                format!("{:.1},{:.1}", x_of(x), y_of(values[line].log10()))
            };
            let points = self.points.iter().map(point).collect::<Vec<_>>().join(" ");
            svg += &format!(
                "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2.5'/>\n"
            );
        }
        svg
    }
}
