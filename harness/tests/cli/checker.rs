//! `quorate check`.
