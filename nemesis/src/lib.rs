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

mod network;
mod port_claim;
mod process;
mod schedule;
mod socks;
mod supervisor;
mod tcp;
mod topology;

pub use network::{Network, Proxies};
pub use process::Process;
pub use schedule::{Action, Delays, Fault, Grudge, Schedule, Step, Target, Terms, UnknownFault};
pub use topology::{Link, NodeId};

// For quorate's own crates, which pin this one's version.
#[doc(hidden)]
pub use {
    network::{HeldMessages, Placement, PortProxies, Traffic},
    port_claim::PortClaim,
    schedule::{ClientCut, DiskEffect, DiskTrouble, Skew},
    supervisor::{ClockReading, ClockReport, Corruption, DiskStatus, PowerLoss, SyncKind},
    supervisor::{Found, Host, Mirror, find_program},
    supervisor::{Namespace, Reader, Signalled, Supervisor, Writer, serve},
};
