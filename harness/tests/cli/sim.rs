//! `quorate sim`, `quorate replay` and `quorate experiment`.

mod exhaustive;
mod experiments;
mod replay;
mod search;
