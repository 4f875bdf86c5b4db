//! The checker's tests, as one binary.

mod agreement;
mod coverability;
mod evidence;
mod generate;
mod limits;
mod objects;
mod oracle;
mod public;
mod scale;
mod sketch;
mod small;
mod witnesses;
