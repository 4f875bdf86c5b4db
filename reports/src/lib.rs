//! Pages and files that explain a test run.
//!
//! One run is its [`Results`], which are stored as `results.json`, and a [`Report`], which is one
//! HTML file. [`counterexample`] draws a violation for a terminal.
//!
//! ```
//! use quorate_checker::{Judgement, Violation};
//! use quorate_history::History;
//! use quorate_reports::{Report, Results, counterexample};
//!
//! let history: History = r#"
//!     {"process":0,"type":"invoke","f":"write","value":1}
//!     {"process":0,"type":"ok","f":"write","value":1}
//!     {"process":1,"type":"invoke","f":"read"}
//!     {"process":1,"type":"ok","f":"read","value":null}"#
//!     .trim()
//!     .parse()?;
//! let violation = Violation::new("atomicity", vec![1, 3], "The read missed the write.");
//! assert!(counterexample(&history, &violation).contains("read → null"));
//!
//! let results = Results::new("history.jsonl", Judgement::new("atomic", vec![violation]), &history);
//! assert_eq!(results.statistics.operations.ok, 2);
//! assert!(Report::new(&results, &history).html().contains("The read missed the write."));
//! # Ok::<(), quorate_history::Error>(())
//! ```

mod error;
mod excerpt;
mod failures;
#[doc(hidden)]
pub mod fault_log;
mod faults;
mod html;
#[doc(hidden)]
pub mod hunt;
mod impact;
mod lineage;
mod listing;
mod logs;
mod measures;
mod page;
#[doc(hidden)]
pub mod plot;
mod results;
mod service;
mod site;
mod statistics;
mod stored;
mod suite;
mod summary;
mod table;
mod terminal;
mod trace;
mod words;

pub use error::Error;
pub use impact::Impact;
pub use measures::{Counts, Latency};
pub use page::Report;
pub use results::Results;
pub use statistics::Statistics;
pub use terminal::counterexample;

// For quorate's own crates, which pin this crate's version.
#[doc(hidden)]
pub use {
    failures::ErrorCount,
    listing::listing,
    site::Site,
    suite::{Case, CaseResult, Status, SuiteResults},
    summary::summary,
    table::Table,
    trace::Trace,
};
