//! A grid of small plots with one legend, as SVG.

use plotters::coord::{Shift, combinators::WithKeyPoints, types::RangedCoordi32};
use plotters::prelude::*;

const WIDTH: u32 = 930;
/// Room for the title and the legend.
const HEAD: u32 = 60;
const FONT: &str = "sans-serif";
/// Each series has a colour and a shape, so that nobody has to tell it by colour alone.
const MARKS: [(RGBColor, &[(i32, i32)]); 6] = [
    (RGBColor(0, 114, 178), &[(-4, 2), (-4, -2), (0, -4), (4, -2), (4, 2), (0, 4)]),
    (RGBColor(213, 94, 0), &[(-5, -5), (0, -2), (5, -5), (2, 0), (5, 5), (0, 2), (-5, 5), (-2, 0)]),
    (RGBColor(0, 158, 115), &[(-3, -3), (3, -3), (3, 3), (-3, 3)]),
    (RGBColor(204, 121, 167), &[(0, -5), (5, 3), (-5, 3)]),
    (RGBColor(138, 109, 0), &[(0, -5), (5, 0), (0, 5), (-5, 0)]),
    (RGBColor(86, 180, 233), &[(0, 5), (5, -3), (-5, -3)]),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Panels that share a title and a legend.
pub struct Figure {
    pub title: String,
    /// The name of each panel's series, in order.
    pub legend: Vec<String>,
    /// What the dashed lines are.
    pub guide: Option<&'static str>,
    /// Whether the points of a series are joined.
    pub joined: bool,
    pub columns: usize,
    pub panels: Vec<Panel>,
}

pub struct Panel {
    pub heading: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Vec<(f64, f64)>>,
    /// The points of a dashed line to compare with.
    pub guide: Vec<(f64, f64)>,
}

pub struct Axis {
    label: &'static str,
    ticks: Vec<f64>,
    scale: fn(f64) -> f64,
}

impl Axis {
    /// With a tick at each of `values`, which rise.
    pub fn at(label: &'static str, values: impl IntoIterator<Item = usize>) -> Axis {
        let ticks = values.into_iter().map(|value| value as f64).collect();
        Axis { label, ticks, scale: |value| value }
    }

    pub fn logarithmic(self) -> Axis {
        Axis { scale: f64::ln, ..self }
    }

    /// From 0 to a round number of percent, at or above `highest`.
    pub fn percent(label: &'static str, highest: f64) -> Axis {
        let step = [1, 2, 5, 10].into_iter().find(|&step| highest <= 5.0 * step as f64);
        Axis::at(label, (0..=5).map(|tick| tick * step.unwrap_or(20)))
    }

    /// In whole thousandths, since plotters takes chosen ticks only on an axis of integers.
    fn position(&self, value: f64) -> i32 {
        ((self.scale)(value) * 1000.0) as i32
    }

    /// The ticks, with a margin at each end.
    fn range(&self) -> WithKeyPoints<RangedCoordi32> {
        let ticks: Vec<_> = self.ticks.iter().map(|&tick| self.position(tick)).collect();
        let [low, high] = [ticks.first(), ticks.last()].map(|end| end.copied().unwrap_or(0));
        let margin = (high - low) / 20 + 1;
        (low - margin..high + margin).with_key_points(ticks)
    }

    fn tick_label(&self, position: &i32) -> String {
        let tick = self.ticks.iter().find(|&&tick| self.position(tick) == *position);
        tick.map(f64::to_string).unwrap_or_default()
    }
}

impl Figure {
    pub fn svg(&self) -> std::io::Result<String> {
        let rows = self.panels.len().div_ceil(self.columns);
        let height = HEAD + if rows == 1 { 380 } else { 250 * rows as u32 };
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        self.draw(area, rows).map_err(std::io::Error::other)?;
        Ok(svg)
    }

    fn draw(&self, area: Area<'_>, rows: usize) -> Drawn {
        area.fill(&WHITE)?;
        let (head, body) = area.split_vertically(HEAD);
        head.draw(&Text::new(&*self.title, (12, 12), (FONT, 20, FontStyle::Bold)))?;
        let mut left = 18;
        for (name, &(colour, shape)) in self.legend.iter().zip(MARKS.iter().cycle()) {
            let mark = EmptyElement::at((left, 44)) + Polygon::new(shape, colour);
            head.draw(&(mark + Text::new(name.clone(), (10, -5), (FONT, 15))))?;
            left += 34 + 7 * name.chars().count() as i32;
        }
        if let Some(name) = self.guide {
            head.draw(&Text::new(format!("- - -  {name}"), (left, 39), (FONT, 15)))?;
        }
        let cells = body.split_evenly((rows, self.columns));
        self.panels.iter().zip(&cells).try_for_each(|(panel, cell)| panel.draw(cell, self.joined))
    }
}

impl Panel {
    fn draw(&self, area: &Area<'_>, joined: bool) -> Drawn {
        let Panel { heading, x, y, series, guide } = self;
        let mut chart = ChartBuilder::on(area);
        chart.caption(heading, (FONT, 15, FontStyle::Bold)).margin(8);
        let mut chart = chart
            .set_left_and_bottom_label_area_size(42)
            .build_cartesian_2d(x.range(), y.range())?;
        let [x_label, y_label] = [x, y].map(|axis| |at: &i32| axis.tick_label(at));
        let mut mesh = chart.configure_mesh();
        mesh.disable_x_mesh().max_light_lines(0).label_style((FONT, 15));
        mesh.x_desc(x.label).x_label_formatter(&x_label);
        mesh.y_desc(y.label).y_label_formatter(&y_label).draw()?;
        let place = |point: &(f64, f64)| (x.position(point.0), y.position(point.1));
        chart.draw_series(DashedLineSeries::new(guide.iter().map(place), 5, 4, BLACK.into()))?;
        for (points, &(colour, shape)) in series.iter().zip(MARKS.iter().cycle()) {
            let points = points.iter().map(place);
            if joined {
                chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
            }
            chart
                .draw_series(points.map(|at| EmptyElement::at(at) + Polygon::new(shape, colour)))?;
        }
        Ok(())
    }
}
