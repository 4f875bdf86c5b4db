//! Numbers and short values, read eight bytes at a time.

use std::hint::select_unpredictable;

use super::Notation;
use crate::batch::Token;
use crate::{Kind, word};

/// How many bytes these look at.
pub(super) const AHEAD: usize = 24;

/// The number of up to 19 digits that `ahead` starts with, and its length.
#[inline(always)]
pub(super) fn integer(ahead: &[u8; AHEAD]) -> Option<(u64, usize)> {
    let first = word::load(ahead, 0);
    let mut length = word::digits(first);
    if !word::is_numeral(first, length) {
        return None;
    }
    for at in [8, 16] {
        if length == at {
            length += word::digits(word::load(ahead, at));
        }
    }
    (length <= 19).then(|| (number(ahead, length), length))
}

/// The number that the first `length` bytes of `ahead` spell. They are from 1 to 19 digits.
#[inline(always)]
pub(super) fn number(ahead: &[u8; AHEAD], length: usize) -> u64 {
    let part = |at, count| u64::from(word::number(word::load(ahead, at), count));
    match length {
        ..=8 => part(0, length),
        9..=16 => part(0, length - 8) * 100_000_000 + part(length - 8, 8),
        _ => {
            let lead = length.min(19) - 16;
            (part(0, lead) * 100_000_000 + part(lead, 8)) * 100_000_000 + part(lead + 8, 8)
        }
    }
}

/// The value that `ahead` starts with and its length there, if its JSON has at most eight bytes.
#[inline(always)]
pub(super) fn short<N: Notation>(ahead: &[u8; AHEAD]) -> Option<(Token, usize)> {
    let start = word::load(ahead, 0);
    match start as u8 {
        b'"' => {
            let length = word::unescaped(word::load(ahead, 1)) + 2;
            (length <= 8 && ahead[length - 1] == b'"')
                .then(|| (Token(word::first(start, length)), length))
        }
        b':' if N::HAS_KEYWORDS => {
            let length = word::within(word::load(ahead, 1), b'a', b'z') + 1;
            let is_whole = (ahead[length] <= b',') | (ahead[length] == b'}');
            ((2..8).contains(&length) && is_whole).then(|| {
                let quote = u64::from(b'"');
                (Token(word::first(start, length) & !0xFF | quote | quote << (8 * length)), length)
            })
        }
        _ => {
            // Nulls and numbers come in no order, so a branch between them would often be wrong.
            let is_null = word::first(start, N::NULL.len()) == const { word::pack(N::NULL) };
            let digits = word::digits(start);
            let length = select_unpredictable(is_null, N::NULL.len(), digits);
            let token = select_unpredictable(is_null, Token::NULL.0, word::first(start, digits));
            (word::is_numeral(start, length) && !ahead[length].is_ascii_digit())
                .then_some((Token(token), length))
        }
    }
}

#[inline(always)]
pub(super) fn kind(name: Token) -> Option<Kind> {
    const KINDS: [(u64, Kind); 4] = [
        (word::pack(br#""invoke""#), Kind::Invoke),
        (word::pack(br#""ok""#), Kind::Ok),
        (word::pack(br#""fail""#), Kind::Fail),
        (word::pack(br#""info""#), Kind::Info),
    ];
    let pick = |found, (known, kind)| select_unpredictable(known == name.0, Some(kind), found);
    KINDS.into_iter().fold(None, pick)
}
