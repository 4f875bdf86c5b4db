//! The checker's tests, as one binary.

mod agreement;
mod coverability;
mod differential;
mod evidence;
mod generate;
mod hints;
mod limits;
mod objects;
mod opaque;
mod oracle;
mod public;
mod real_files;
mod scale;
mod sketch;
mod small;
mod witnesses;
