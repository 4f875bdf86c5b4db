//! How much a history may hold. Each limit is far above real use.

/// The longest line, or event that spans lines, in bytes.
pub(crate) const MAX_EVENT: usize = 16 << 20;

/// The deepest nesting of a value.
pub(crate) const MAX_DEPTH: usize = 64;

/// The largest exponent of a number, and the most digits of one that is not decimal.
pub(crate) const MAX_DIGITS: usize = 1000;

/// The most text that is read unless the caller allows more, in bytes after unpacking.
pub(crate) const DEFAULT_SIZE: u64 = 4 << 30;

/// The most lines, and the most fields beyond the usual ones: both are numbered in 32 bits.
pub(crate) const MAX_COUNT: usize = 1_000_000_000;

pub(crate) fn too_deep() -> String {
    format!("a value is nested more than {MAX_DEPTH} deep")
}

pub(crate) fn too_long() -> String {
    format!("a line or an event is longer than {} MiB", MAX_EVENT >> 20)
}
