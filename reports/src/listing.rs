//! A page for a directory that has no index of its own.

use std::fs;
use std::path::Path;

use maud::{Markup, html};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::html::{self as page, Tone};
use crate::{Error, Results, SuiteResults, stored, words};

/// A page, headed `title`, that links to what `dir` holds and gives the verdict of each run in it.
/// Hidden files and symbolic links are left out.
pub fn listing(dir: impl AsRef<Path>, title: &str) -> Result<String, Error> {
    let dir = dir.as_ref();
    let entries = fs::read_dir(dir).map_err(Error::reading(dir))?.flatten();
    let named = |entry: fs::DirEntry| {
        Some((entry.file_name().into_string().ok()?, entry.file_type().ok()?))
    };
    let mut entries: Vec<_> = entries.filter_map(named).collect();
    entries.retain(|(name, kind)| !name.starts_with('.') && !kind.is_symlink());
    // Runs are named after their time, so this puts the newest first.
    entries.sort_by(|left, right| (right.1.is_dir(), &right.0).cmp(&(left.1.is_dir(), &left.0)));
    let rows = html! {
        @for (name, kind) in &entries {
            @let slash = if kind.is_dir() { "/" } else { "" };
            @let link = format!("./{}{slash}", utf8_percent_encode(name, NON_ALPHANUMERIC));
            tr {
                td { a href=(link) { (words::line(name, 200)) (slash) } }
                td { (finding(&dir.join(name), &link)) }
            }
        }
    };
    let title = words::line(title, 200);
    Ok(page::index(&title, html! { h1 { (title) } (page::table(&["Name", "Result"], 2, rows)) }))
}

fn finding(dir: &Path, link: &str) -> Markup {
    let path = dir.join(stored::RESULTS);
    let shown = |tone: Tone, text: String, page: &str| {
        html! { a class={ "cell " (tone.class()) } href={ (link) (page) } { (tone.sign()) " " (text) } }
    };
    if !fs::symlink_metadata(&path).is_ok_and(|file| file.is_file()) {
        html! {}
    } else if let Ok(run) = Results::read(&path) {
        let (tone, headline) = crate::page::headline(&run);
        shown(tone, headline, stored::REPORT)
    } else if let Ok(suite) = SuiteResults::read(&path) {
        shown(suite.tone(), suite.tally(), stored::INDEX)
    } else {
        html! {}
    }
}
