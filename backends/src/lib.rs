//! Register protocols, and the node that serves them, for quorate.
//!
//! The [`registry`] has each protocol by name. A protocol is a [`machine`] without I/O, so anything
//! that can carry its messages can run it: `quorate node` does so over HTTP, and this example by hand.
//!
//! ```
//! use quorate_backends::machine::{Action, Call, Caller};
//! use quorate_backends::registry::{Backend, ClusterConfig};
//! use quorate_history::Operation;
//!
//! let cluster = Backend::named("mwabd")?.instantiate(&ClusterConfig::default())?;
//! let machine = &cluster.machine;
//! let mut servers = vec![machine.new_server(); cluster.nodes];
//! let mut memory = machine.new_memory();
//!
//! let write = Operation::Write { value: 7.into() };
//! let (mut call, mut action) = Call::begin(machine, Caller::default(), &mut memory, &write);
//! while let Some(round) = call.unanswered() {
//!     let server = round.to.iter().next().unwrap();
//!     let reply = machine.serve(server, &mut servers[server.0], &round.request);
//!     action = call.receive(machine, &mut memory, round.id, server, reply);
//! }
//! assert!(matches!(action, Action::Finish(Ok(response)) if response.rounds == Some(2)));
//! # Ok::<(), quorate_backends::registry::Refusal>(())
//! ```

mod backend;
mod caller;
pub mod machine;
mod protocol;
mod protocols;
pub mod quorum;
pub mod registry;

// For the `quorate` package alone, which pins this crate's version.
#[doc(hidden)]
pub mod node;
