//! `quorate sim`, `quorate replay` and `quorate experiment`.

mod exhaustive;
mod experiments;
mod papers;
mod replay;
mod search;
mod targeted;
