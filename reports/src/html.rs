//! What every page shares.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::words;

const STYLE: &str = include_str!("../assets/style.css");
const SITE_STYLE: &str = include_str!("../assets/site.css");
const COPY: &str = include_str!("../assets/copy.js");

/// Pages load nothing, and this policy makes the browser enforce it.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// A whole page. `scripts` run as one, in order.
pub(crate) fn document(title: &str, body: Markup, style: &str, scripts: &[&str]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="generator" content={ "quorate " (env!("CARGO_PKG_VERSION")) };
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(STYLE)) (PreEscaped(style)) }
            }
            body {
                main { (body) }
                footer { "Made by quorate " (env!("CARGO_PKG_VERSION")) }
                script type="module" {
                    (PreEscaped(COPY))
                    @for script in scripts { (PreEscaped(script)) }
                }
            }
        }
    };
    page.into_string()
}

/// A page that leads to reports: the index of a site or a suite, or a listing.
pub(crate) fn index(title: &str, body: Markup) -> String {
    document(title, body, SITE_STYLE, &[])
}

/// How good or bad something is. Each tone has a sign of its own, so colour is never alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Good,
    Bad,
    Doubt,
}

impl Tone {
    pub(crate) fn class(self) -> &'static str {
        match self {
            Tone::Good => "good",
            Tone::Bad => "bad",
            Tone::Doubt => "doubt",
        }
    }

    pub(crate) fn sign(self) -> &'static str {
        match self {
            Tone::Good => "✓",
            Tone::Bad => "✗",
            Tone::Doubt => "?",
        }
    }
}

pub(crate) fn banner(tone: Tone, headline: &str, subline: &str) -> Markup {
    html! {
        header class={ "banner " (tone.class()) } {
            span.sign aria-hidden="true" { (tone.sign()) }
            div { h1 { (headline) } p { (subline) } }
        }
    }
}

pub(crate) fn command(label: &str, command: &str) -> Markup {
    html! {
        div.command {
            span { (label) }
            // Each word is a box, so that a line does not break within a flag.
            code { @for word in words::visible(command).split_inclusive(' ') { span { (word) } } }
            button.copy type="button" { "Copy" }
        }
    }
}

/// A table that scrolls sideways on a narrow screen. The first `texts` columns hold text, and
/// the rest figures.
pub(crate) fn table(headings: &[&str], texts: usize, rows: Markup) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table {
                thead { tr {
                    @for (column, heading) in headings.iter().enumerate() {
                        th.figure[column >= texts] scope="col" { (heading) }
                    }
                } }
                tbody { (rows) }
            }
        }
    }
}
