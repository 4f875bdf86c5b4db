//! A fast checker of histories: of registers, transactions, sets, counters and locks, or of a model
//! of your own.
//!
//! Give [`check`] a [`History`](quorate_history::History) and a [`Model`]. A history is valid if
//! some choice for each operation of unknown outcome satisfies the model, and invalid if none
//! does; an invalid verdict names the few operations at fault.
//!
//! ```
//! use quorate_checker::{Model, Verdict, check};
//!
//! let history = "0 :invoke :write 1
//!                0 :ok     :write 1
//!                0 :invoke :write 2
//!                0 :ok     :write 2
//!                1 :invoke :read  nil
//!                1 :ok     :read  1\n"
//!     .parse()?;
//!
//! let judgement = check(&history, Model::Atomic)?;
//! assert_eq!(judgement.verdict, Verdict::Invalid);
//! assert_eq!(judgement.violations[0].lines, [1, 3, 5]);
//! # Ok::<(), quorate_history::Error>(())
//! ```
//!
//! A [`Checker`] sets limits, the initial value and the engine, and can ask for a [`Witness`]: an
//! order of the operations that a small, separate routine verifies.
//!
//! ```
//! use std::time::Duration;
//! use quorate_checker::{Checker, Model};
//!
//! let history = "0 :invoke :cas [5 6]
//!                1 :invoke :read nil
//!                1 :ok     :read 6\n"
//!     .parse()?;
//!
//! let checker = Checker::new(Model::Atomic).initial(5).time_limit(Duration::from_secs(10));
//! let witness = checker.witness(true).check(&history)?.witness.expect("the history is valid");
//! assert_eq!(witness.order, [1, 2]);
//! witness.verify(&history)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For any other object, write a [`CustomModel`] and give it to a [`CustomChecker`].

mod budget;
mod caveats;
mod checker;
mod conclusion;
mod coverable;
mod custom_checker;
mod evidence;
mod hints;
mod initial;
mod input;
mod isolation;
mod linearizable;
mod list_append;
mod models;
mod objects;
mod porcupine;
mod probe;
mod recency;
mod register;
mod rw_register;
mod search;
mod sequential;
mod task;
mod transactions;
mod value_versions;
mod verdict;
mod violation;
mod witness;
mod zones;

pub use budget::Progress;
pub use checker::{Checker, check};
pub use custom_checker::CustomChecker;
pub use isolation::{Isolation, UnknownIsolation};
pub use models::{Model, UnknownModel};
#[doc(hidden)]
pub use probe::{Probe, Shortcut};
pub use sequential::CustomModel;
pub use task::Engine;
pub use verdict::{Judgement, Verdict};
pub use violation::{Constraint, Violation};
pub use witness::{Witness, WitnessError};
