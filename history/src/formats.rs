//! The formats of history files, told apart by their content.

mod edn;
mod json;
mod log;
mod sequence;

use crate::Error;
use crate::builder::Builder;
use crate::source::Source;

pub(crate) fn parse(source: &mut Source<'_>, builder: &mut Builder) -> Result<(), Error> {
    loop {
        match recognise(source.text(), source.is_final()) {
            Some(Format::Json) => return sequence::parse::<json::Json>(source, builder),
            Some(Format::Edn) => return sequence::parse::<edn::Edn>(source, builder),
            Some(Format::Log) => return log::parse(source, builder),
            None => source.refill()?,
        }
    }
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
    match (event.bytes().next(), field.bytes().next()) {
        (_, None) => is_final.then_some(Format::Json),
        (Some(b'{'), Some(b'"' | b'}')) | (Some(b']'), _) => Some(Format::Json),
        (Some(b'{' | b'(' | b'#' | b';'), _) => Some(Format::Edn),
        _ => Some(Format::Log),
    }
}
