//! What release 0.1.0 promised. Nothing here is ever edited to make a change pass.
//!
//! The file of each crate uses every item that `cargo doc` showed for it, at its path and with its
//! signature, so most of the test is that it compiles. `seeds` holds what each seed gave.
#![allow(deprecated, dead_code, reason = "old names must go on compiling, and need not be called")]
#![allow(clippy::needless_match, clippy::needless_lifetimes, reason = "spelling out is the point")]

use std::panic::{RefUnwindSafe, UnwindSafe};

/// Compiles only if the type has these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)*) => {
        const _: () = {
            const fn check<T>() where T: ?Sized + $($bounds)* {}
            check::<$type>();
        };
    };
}

/// Asserts that the variants cast to 0, 1, 2 and so on, which is also how they sort.
macro_rules! numbered {
    ($($variant:expr),* $(,)?) => {
        let numbers = [$($variant as usize),*];
        assert!(numbers.into_iter().eq(0..numbers.len()), stringify!($($variant),*));
    };
}

mod backends;
mod checker;
mod harness;
mod history;
mod nemesis;
mod reports;
mod seeds;
mod workloads;

trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

/// Compiles only if `value` is a `T`.
fn exactly<T>(value: T) -> T {
    value
}
