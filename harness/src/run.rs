//! `quorate run`.

pub(crate) mod system;
