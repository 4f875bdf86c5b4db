//! The protocols on real processes.
