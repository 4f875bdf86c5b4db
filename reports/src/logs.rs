//! The end of each node's log.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use maud::{Markup, html};

use crate::words;

const MAX_EACH: u64 = 32 << 10;
const MAX_ALL: u64 = 256 << 10;

pub(crate) fn section(dir: &Path) -> Option<Markup> {
    let entries = fs::read_dir(dir).ok()?.flatten();
    let files = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()));
    let names = files.filter_map(|file| file.file_name().into_string().ok());
    let mut names: Vec<_> = names.filter(|name| name.ends_with(".log")).collect();
    // Shorter first puts n2 before n10.
    names.sort_by_key(|name| (name.len(), name.clone()));
    let limit = MAX_ALL.checked_div(names.len() as u64)?.min(MAX_EACH);
    Some(html! {
        @for name in &names {
            @let (text, skipped) = tail(&dir.join(name), limit)
                .unwrap_or_else(|error| (format!("cannot read it: {error}"), false));
            details {
                summary {
                    (words::line(name, 80)) " "
                    span.note { @if skipped { "last " } (words::count(text.lines().count(), "line")) }
                }
                pre tabindex="0" { (words::visible(&text)) }
            }
        }
    })
}

/// The whole lines in the last `limit` bytes, and whether anything came before.
pub(crate) fn tail(path: &Path, limit: u64) -> io::Result<(String, bool)> {
    let mut file = File::open(path)?;
    let skipped = file.metadata()?.len().saturating_sub(limit);
    file.seek(SeekFrom::Start(skipped))?;
    let mut bytes = Vec::new();
    file.take(limit).read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
    let whole = text.split_once('\n').map(|split| split.1);
    let whole = whole.filter(|rest| skipped > 0 && !rest.is_empty());
    Ok((whole.unwrap_or(&text).to_owned(), skipped > 0))
}
