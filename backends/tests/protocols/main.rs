//! The protocols under schedules written by hand. The simulator covers the rest.

mod bounds;
mod growth;
mod impossible;
mod reads;
mod recovery;
mod scripted;
mod versions;
