//! A figure over the nights, as a line the size of a word.

use maud::{Markup, html};
use svg::node::element::path::Data;

use crate::words;

const WIDTH: f64 = 72.0;
const HEIGHT: f64 = 20.0;

/// `figures` come newest first. The scale starts at zero, so that noise looks like noise.
pub(super) fn cell(figures: &[Option<f64>], spell: fn(f64) -> String) -> Markup {
    let top = figures.iter().flatten().fold(f64::MIN_POSITIVE, |top, &figure| top.max(figure));
    let pitch = (WIDTH - 6.0) / (figures.len().max(2) - 1) as f64;
    let point = |(age, figure): (usize, &Option<f64>)| {
        Some((WIDTH - 3.0 - age as f64 * pitch, HEIGHT - 3.0 - (*figure)? / top * (HEIGHT - 6.0)))
    };
    let points: Vec<_> = figures.iter().enumerate().filter_map(point).collect();
    let spelled = figures.iter().rev().map(|&figure| words::or_dash(figure, spell));
    let label = format!("Oldest to newest: {}", spelled.collect::<Vec<_>>().join(", "));
    html! {
        td.figure {
            (words::or_dash(figures.first().copied().flatten(), spell))
            @if let [(x, y), _, ..] = points[..] {
                svg.trend width=(WIDTH) height=(HEIGHT) role="img" {
                    title { (label) }
                    @let path = points[1..].iter().copied().fold(Data::new().move_to((x, y)), Data::line_to);
                    path d=(svg::node::Value::from(path)) {}
                    circle cx=(x as f32) cy=(y as f32) r="2.5" {}
                }
            }
        }
    }
}
