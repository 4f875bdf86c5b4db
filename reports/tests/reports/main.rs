//! Tests of the reports crate, as one program because linking many is slow.

mod page;
mod script;
mod site;
mod statistics;
mod stored;
mod suite;
