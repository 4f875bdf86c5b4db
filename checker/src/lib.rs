//! A fast checker of linearizability and coverability for register histories.

mod verdict;

pub use verdict::{Constraint, Judgement, Verdict, Violation};
