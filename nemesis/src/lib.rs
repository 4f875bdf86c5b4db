//! Fault schedules, and the means to carry them out.
//!
//! Choosing a fault is pure: a [`Schedule`] is a list of plain [`Action`]s, made from a seed.
//! Carrying one out is separate: a [`Process`] can be killed or paused, and a [`Network`] such as
//! [`Proxies`] cuts the links that a [`Grudge`] names.
//!
//! ```
//! use std::time::Duration;
//! use quorate_nemesis::{Action, Fault, Schedule, Terms};
//!
//! let terms = Terms::new(5, 2, &[Fault::Kill, Fault::Partition], Duration::from_secs(10));
//! let schedule = Schedule::new(7, &terms);
//!
//! assert_eq!(schedule, Schedule::new(7, &terms));
//! assert!(schedule.steps.iter().any(|step| matches!(step.action, Action::Kill { .. })));
//! ```

#[cfg(not(unix))]
compile_error!("quorate kills and pauses process groups, which needs Linux, macOS or another Unix");

mod fault;
mod grudge;
mod isolation;
mod network;
mod process;
mod proxy;
mod schedule;

pub use fault::{Fault, UnknownFault};
pub use grudge::Grudge;
// For the `quorate` package alone, which pins this crate's version.
#[doc(hidden)]
pub use isolation::Switchboard;
pub use network::{Delays, Link, Network, NodeId};
pub use process::Process;
pub use proxy::Proxies;
pub use schedule::{Action, Schedule, Step, Target, Terms};
