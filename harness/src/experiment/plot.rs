//! A grid of small plots with one legend, as SVG.

const WIDTH: f64 = 930.0;
/// Where the axes begin within a panel.
const LEFT: f64 = 56.0;
const TOP: f64 = 28.0;
/// Room for the title and the legend.
const HEAD: f64 = 60.0;
/// Each series has a shape as well as a colour.
const MARKS: [&str; 6] = [
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m-5-3.5l1.5-1.5 3.5 3.5 3.5-3.5 1.5 1.5-3.5 3.5 3.5 3.5-1.5 1.5-3.5-3.5-3.5 3.5-1.5-1.5 3.5-3.5z",
    "m-3.5-3.5h7v7h-7z",
    "m0-5l4.5 8h-9z",
    "m0-5l5 5-5 5-5-5z",
    "m0 5l4.5-8h-9z",
];

pub(super) struct Figure {
    pub(super) title: String,
    /// The name of each panel's series, in order.
    pub(super) legend: Vec<String>,
    /// What the dashed lines are.
    pub(super) guide: Option<&'static str>,
    /// Whether the points of a series are joined.
    pub(super) joined: bool,
    pub(super) columns: usize,
    pub(super) panels: Vec<Panel>,
}

pub(super) struct Panel {
    pub(super) heading: String,
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) series: Vec<Vec<(f64, f64)>>,
    pub(super) guide: Vec<(f64, f64)>,
}

#[derive(Clone)]
pub(super) struct Axis {
    label: &'static str,
    ticks: Vec<f64>,
    scale: fn(f64) -> f64,
    /// The share of the length that is left free at each end.
    margin: f64,
}

impl Axis {
    /// With a tick at each of `values`, which rise.
    pub(super) fn at(label: &'static str, values: impl IntoIterator<Item = usize>) -> Axis {
        let ticks = values.into_iter().map(|value| value as f64).collect();
        Axis { label, ticks, scale: |value| value, margin: 0.06 }
    }

    pub(super) fn logarithmic(self) -> Axis {
        Axis { scale: f64::ln, ..self }
    }

    /// From 0 to a round number of percent, at or above `highest`.
    pub(super) fn percent(label: &'static str, highest: f64) -> Axis {
        let step = [1, 2, 5, 10].into_iter().find(|&step| highest <= 5.0 * step as f64);
        let ticks = (0..=5).map(|tick| tick * step.unwrap_or(20));
        Axis { margin: 0.03, ..Axis::at(label, ticks) }
    }

    /// How far along `value` lies, from 0 to 1.
    fn place(&self, value: f64) -> f64 {
        let ends = [self.ticks.first(), self.ticks.last()];
        let [low, high] = ends.map(|end| (self.scale)(end.copied().unwrap_or(1.0)));
        let share = if high > low { ((self.scale)(value) - low) / (high - low) } else { 0.5 };
        self.margin + share * (1.0 - 2.0 * self.margin)
    }
}

impl Figure {
    pub(super) fn svg(&self) -> String {
        let rows = self.panels.len().div_ceil(self.columns);
        let cell = (WIDTH / self.columns as f64, if rows == 1 { 380.0 } else { 250.0 });
        let inner = (cell.0 - LEFT - 16.0, cell.1 - TOP - 46.0);
        let (width, height) = (WIDTH, HEAD + cell.1 * rows as f64);
        let mut parts = vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#
            ),
            format!("<title>{}</title>", escape(&self.title)),
            format!("<style>\n{}</style>", include_str!("plot.css")),
            format!(r#"<rect class="paper" width="{width}" height="{height}"/>"#),
            text("title", (12.0, 24.0), &self.title),
        ];
        parts.extend(self.legend());
        for (number, panel) in self.panels.iter().enumerate() {
            let left = cell.0 * (number % self.columns) as f64;
            let top = HEAD + cell.1 * (number / self.columns) as f64;
            parts.push(format!(r#"<g transform="translate({left} {top})">"#));
            parts.extend(panel.axes(inner));
            parts.extend(panel.data(inner, self.joined));
            parts.push("</g>".to_owned());
        }
        parts.join("\n") + "\n</svg>\n"
    }

    fn legend(&self) -> Vec<String> {
        let (mut parts, mut left) = (Vec::new(), 18.0);
        for (series, name) in self.legend.iter().enumerate() {
            parts.extend([marks(series, [(left, 44.0)]), text("start", (left + 10.0, 48.0), name)]);
            left += 34.0 + 6.6 * name.chars().count() as f64;
        }
        if let Some(name) = self.guide {
            parts.push(line("guide", [(left, 44.0), (left + 24.0, 44.0)]));
            parts.push(text("start", (left + 30.0, 48.0), name));
        }
        parts
    }
}

impl Panel {
    fn point(&self, (width, height): (f64, f64), (x, y): (f64, f64)) -> (f64, f64) {
        (LEFT + width * self.x.place(x), TOP + height * (1.0 - self.y.place(y)))
    }

    fn axes(&self, size: (f64, f64)) -> Vec<String> {
        let (left, top, (width, height)) = (LEFT, TOP, size);
        let (middle, bottom) = (left + width / 2.0, top + height);
        let mut parts = vec![
            text("heading", (middle, top - 8.0), &self.heading),
            text("", (middle, bottom + 32.0), self.x.label),
            format!(
                r#"<g transform="rotate(-90)">{}</g>"#,
                text("", (-top - height / 2.0, left - 34.0), self.y.label)
            ),
        ];
        for &tick in &self.x.ticks {
            let (x, _) = self.point(size, (tick, 0.0));
            parts.push(text("", (x, bottom + 15.0), &tick.to_string()));
        }
        for &tick in &self.y.ticks {
            let (_, y) = self.point(size, (1.0, tick));
            parts.push(line("grid", [(left, y), (left + width, y)]));
            parts.push(text("end", (left - 6.0, y + 4.0), &tick.to_string()));
        }
        parts.push(format!(
            r#"<rect class="frame" x="{left}" y="{top}" width="{width}" height="{height}"/>"#
        ));
        parts
    }

    fn data(&self, size: (f64, f64), joined: bool) -> Vec<String> {
        let mut parts =
            vec![line("guide", self.guide.iter().map(|&point| self.point(size, point)))];
        for (series, points) in self.series.iter().enumerate() {
            let points = points.iter().map(|&point| self.point(size, point));
            if joined {
                parts.push(line(&format!("line s{}", series % MARKS.len()), points.clone()));
            }
            parts.push(marks(series, points));
        }
        parts
    }
}

fn text(class: &str, (x, y): (f64, f64), words: &str) -> String {
    format!(r#"<text class="{class}" x="{x:.1}" y="{y:.1}">{}</text>"#, escape(words))
}

fn line(class: &str, points: impl IntoIterator<Item = (f64, f64)>) -> String {
    let points: Vec<_> = points.into_iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
    format!(r#"<polyline class="{class}" points="{}"/>"#, points.join(" "))
}

fn marks(series: usize, points: impl IntoIterator<Item = (f64, f64)>) -> String {
    let style = series % MARKS.len();
    let path: String =
        points.into_iter().map(|(x, y)| format!("M{x:.1} {y:.1}{}", MARKS[style])).collect();
    format!(r#"<path class="mark s{style}" d="{path}"/>"#)
}

fn escape(words: &str) -> String {
    words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
