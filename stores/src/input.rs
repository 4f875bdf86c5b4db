//! What the files that users write share: a size, an encoding, a format and durations.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use quorate_history::{Error, check_format, decode_text};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Spanned, Value};

/// The text of the file at `path`, which may have `mebibytes` at most.
pub fn read(path: &Path, mebibytes: u64) -> Result<String, Error> {
    let (mut bytes, limit) = (Vec::new(), mebibytes << 20);
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::new(format!("cannot read it: {error}")))?;
    if bytes.len() as u64 > limit {
        return Err(Error::new(format!("it is over the limit of {mebibytes} MiB")));
    }
    Ok(decode_text(&bytes)?.into_owned())
}

/// Parses a TOML file whose `format`, if it gives one, may be `newest` at most.
pub fn parse_toml<T: DeserializeOwned>(text: &str, newest: u64) -> Result<T, Error> {
    #[derive(Deserialize)]
    struct Heading {
        format: Option<Spanned<u64>>,
    }
    // Only the message: the whole error quotes the line, which may hold a password.
    let malformed = |error: toml::de::Error| {
        Error::at(line_at(text, error.span().map_or(0, |span| span.start)), error.message().trim())
    };
    // A newer format may have keys that this one refuses, so its number is read first.
    if let Heading { format: Some(format) } = toml::from_str(text).map_err(malformed)? {
        check_format(*format.get_ref(), newest, line_at(text, format.span().start))?;
    }
    toml::from_str(text).map_err(malformed)
}

/// The line, counted from 1, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// `value` as a user would type it on a command line.
pub fn spell(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Reads `10s` or `2m`; a bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let duration = match text.trim().parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(&text.to_lowercase()).ok(),
    };
    let usable = duration.filter(|&duration| duration <= YEAR);
    usable.ok_or_else(|| "write a duration of at most a year, such as 500ms, 10s or 2m".to_owned())
}
