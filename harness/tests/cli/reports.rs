//! Reports, suites and the site.

mod browser;
mod nightly;
mod serve;
mod suite;

use std::path::{Path, PathBuf};

/// A path from the top of the repository.
fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Four quick cases, of which two should be invalid.
const SMALL_SUITE: &str = r#"
[[sim]]
backend = ["mwabd", "vmwabd"]
schedules = 20

[[sim]]
backend = "broken-blind-write"
seeds = 2
expect = "invalid"
"#;
