//! The commands, a file each: its flags, and what it does with them.

pub(crate) mod check;
pub(crate) mod experiment;
pub(crate) mod hunt;
pub(crate) mod list;
pub(crate) mod node;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod serve;
pub(crate) mod sim;
pub(crate) mod suite;
pub(crate) mod supervise;
