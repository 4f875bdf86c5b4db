//! Seeded generators of operations for quorate.
//!
//! A [`Plan`] gives each client a [`Generator`]. The client asks it for an operation, carries that
//! out and tells it the result. Every value written is unique, which spares the checker a search.
//!
//! ```
//! use quorate_history::{Operation, Response, Value, Version};
//! use quorate_workloads::{Plan, Role, Workload};
//!
//! let (seed, keys, clients) = (7, 1, 2);
//! let mut client = Plan::new(Workload::Rmw, seed, keys, clients).generator(0, Role::Both);
//! assert_eq!(client.next_operation(), (0, Operation::Read));
//!
//! client.observe(&Ok(Response::new(Value::NULL).with_version(Version::Number(4))));
//! let (_, Operation::CvrWrite { revises, .. }) = client.next_operation() else { panic!() };
//! assert_eq!(revises, Version::Number(4));
//! ```
//!
//! Read-modify-write, files and consensus are algorithms of the client, over any coverable
//! register, from Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*.

mod client;
mod mix;
mod plan;
mod workloads;

pub use client::Role;
pub use plan::{Generator, Plan};
pub use workloads::{UnknownWorkload, Workload};

// For quorate's own crates, which pin this one's version.
#[doc(hidden)]
pub use {
    mix::{OperationKind, Spec},
    plan::key_number,
};
