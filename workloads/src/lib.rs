//! Seeded generators of register operations for quorate.

mod generator;
mod workload;

pub use generator::{Generator, Plan, Role};
pub use workload::{UnknownWorkload, Workload};
