//! The formats of history files, told apart by their content.

mod edn;
mod json;
mod log;
mod sequence;

pub use edn::literal;
pub(crate) use {edn::Edn, json::Json};

use crate::Error;
use crate::builder::Builder;
use crate::scan::{Scan, scan};
use crate::source::Source;

/// `choose` gives the way to scan for ordinary events, from the format's own.
pub(crate) fn parse(
    source: &mut Source<'_>,
    builder: &mut Builder,
    choose: fn(Scan) -> Option<Scan>,
) -> Result<(), Error> {
    let format = loop {
        match recognise(source.text(), source.is_final()) {
            Some(format) => break format,
            None => source.refill()?,
        }
    };
    let parsed = match format {
        Format::Json => sequence::parse::<Json>(source, builder, choose(scan::<Json>)),
        Format::Edn => sequence::parse::<Edn>(source, builder, choose(scan::<Edn>)),
        Format::Log => log::parse(source, builder),
    };
    if let Some(&line) = source.legacy_lines().first() {
        builder.warn_once(line, "this is not UTF-8, so its odd bytes are read as Latin-1");
    }
    parsed.map_err(|error| match error.line().filter(|&line| source.is_legacy(line)) {
        Some(line) => Error::at(line, format!("{}; the line is not UTF-8", error.cause())),
        None => error,
    })
}

enum Format {
    Json,
    Edn,
    Log,
}

/// The format of the file that starts with `text`, or `None` if it takes more text to tell.
fn recognise(text: &str, is_final: bool) -> Option<Format> {
    let text = text.trim_start();
    let event = text.strip_prefix('[').unwrap_or(text).trim_start();
    let field = event.strip_prefix('{').unwrap_or(event).trim_start();
    if !is_final && field.len() < sequence::ROW_START {
        return None;
    }
    let row = [text, event].into_iter().find_map(sequence::row_type);
    Some(match (event.bytes().next(), field.bytes().next()) {
        _ if row.is_some_and(|kind| kind.starts_with('"')) => Format::Json,
        _ if row.is_some() => Format::Edn,
        (_, None) | (Some(b'{'), Some(b'"' | b'}')) | (Some(b']'), _) => Format::Json,
        (Some(b'{' | b'(' | b'#' | b';'), _) => Format::Edn,
        _ => Format::Log,
    })
}
