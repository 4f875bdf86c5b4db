//! The commands, a file each: its flags, and what it does with them.

pub(crate) mod list;
pub(crate) mod node;
pub(crate) mod run;
