//! The numbers of the short tokens that were seen last. Nearly every token is among them.

use crate::batch::Token;
use crate::interned::Texts;
use crate::tables::NONE;
use crate::{json, platform, word};

const SIZE: usize = 1024;

/// No token is this, since it is not ASCII.
const NO_TOKEN: Token = Token(u64::MAX);

/// Each entry has one place, and pushes out the one that was there.
pub(super) struct Recent {
    targets: Box<[(Token, Token, Target); SIZE]>,
    values: Box<[(Token, u32); SIZE]>,
}

/// What an operation does to which key, as a record has them.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub(super) f: u16,
    pub(super) key: u32,
}

#[inline(always)]
fn place(bits: u64) -> usize {
    (word::spread(bits) >> (64 - SIZE.ilog2())) as usize
}

/// An array that is made where it will stay, and not on the stack first.
fn filled<T: Clone>(entry: T) -> Box<[T; SIZE]> {
    let array = vec![entry; SIZE].try_into();
    array.unwrap_or_else(|_| unreachable!("the vector has that length"))
}

impl Recent {
    pub(super) fn new() -> Self {
        let targets = filled((NO_TOKEN, NO_TOKEN, Target { f: 0, key: NONE }));
        Recent { targets, values: filled((NO_TOKEN, NONE)) }
    }

    /// The target of `f` on `key`, if both are short, and are among the `names` and the `keys`.
    #[inline(always)]
    pub(super) fn target(
        &mut self,
        f: Token,
        key: Token,
        names: &Texts,
        keys: &Texts,
    ) -> Option<Target> {
        let entry = &mut self.targets[place(f.0 ^ key.0.rotate_left(21))];
        if entry.0 != f || entry.1 != key {
            *entry = (f, key, Self::look_up(f, key, names, keys)?);
        }
        Some(entry.2)
    }

    #[cold]
    fn look_up(f: Token, key: Token, names: &Texts, keys: &Texts) -> Option<Target> {
        if !f.is_short() || !key.is_short() && key != Token::ABSENT {
            return None;
        }
        let [f_scratch, key_scratch] = &mut [[0; 8]; 2];
        let name = json::unquote(platform::ascii(f.0, f_scratch))?;
        let json = platform::ascii(key.0, key_scratch);
        Some(Target {
            f: names.find(&super::plain_function(&name))?.try_into().ok()?,
            key: keys.find(if json == "null" { "" } else { json })?,
        })
    }

    /// The number of the short `value`, which `intern` gives if it is not here.
    #[inline(always)]
    pub(super) fn value(&mut self, value: Token, intern: impl FnOnce() -> u32) -> u32 {
        let entry = &mut self.values[place(value.0)];
        if entry.0 != value {
            *entry = (value, intern());
        }
        entry.1
    }
}
