//! The text between the values of events, such as `,"process":`, and what usually comes next.

use super::{AHEAD, Notation};
use crate::batch::{Batch, Token};
use crate::fields::Spellings;
use crate::text::newlines;

/// The longest separator, in bytes.
pub(super) const LONGEST: usize = 63;

/// How many separators a block may have, and how many of them may follow one.
const CAPACITY: usize = 64;
const SUCCESSORS: usize = 8;

/// What follows a separator.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time,
    Process,
    Kind,
    F,
    Key,
    Value,
    Dropped,
    Other,
    /// The separator closes the event.
    End,
}

impl Role {
    fn of<N: Notation>(field: &str) -> Role {
        match field {
            "time" => Role::Time,
            "process" => Role::Process,
            "type" => Role::Kind,
            "f" => Role::F,
            "key" => Role::Key,
            "value" => Role::Value,
            _ if N::DROPPED == Some(field) => Role::Dropped,
            _ => Role::Other,
        }
    }

    /// A bit for each field that an event may have only once.
    pub(super) const fn bit(self) -> u8 {
        match self {
            Role::Dropped | Role::Other | Role::End => 0,
            _ => 1 << self as u8,
        }
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Separator {
    /// Its first 16 bytes, or all if it is shorter.
    head: u128,
    /// The bits of `head` that those bytes fill.
    mask: u128,
    /// The name of a field that has no role of its own.
    pub(super) name: Token,
    /// Where in the block it was first seen.
    start: u32,
    /// The separators that have followed it. The rest are [`Separators::START`].
    successors: [u8; SUCCESSORS],
    length: u8,
    pub(super) lines: u8,
    pub(super) role: Role,
    pub(super) bit: u8,
}

impl Separator {
    /// Matches no text.
    const NONE: Separator = Separator {
        head: 1,
        mask: 0,
        name: Token::ABSENT,
        start: 0,
        successors: [Separators::START; SUCCESSORS],
        length: 0,
        lines: 0,
        role: Role::End,
        bit: 0,
    };

    #[inline(always)]
    pub(super) fn length(&self) -> usize {
        usize::from(self.length) & LONGEST
    }

    #[inline(always)]
    fn starts(&self, ahead: &[u8; AHEAD], block: &str) -> bool {
        let tail = || &block.as_bytes()[self.start as usize..][16..self.length()];
        head(ahead) & self.mask == self.head
            && (self.length <= 16 || ahead[16..self.length()] == *tail())
    }
}

#[inline(always)]
fn head(ahead: &[u8; AHEAD]) -> u128 {
    u128::from_le_bytes(ahead.as_chunks().0[0])
}

/// The separators of one block, each known by a number.
pub(super) struct Separators<'a> {
    all: [Separator; CAPACITY],
    count: usize,
    spellings: &'a Spellings,
}

impl<'a> Separators<'a> {
    /// Stands before the first separator of an event.
    pub(super) const START: u8 = 0;

    pub(super) fn new(spellings: &'a Spellings) -> Self {
        Separators { all: [Separator::NONE; CAPACITY], count: 1, spellings }
    }

    #[inline(always)]
    pub(super) fn get(&self, number: u8) -> &Separator {
        &self.all[usize::from(number) % CAPACITY]
    }

    /// The separator that `ahead`, which is at `at` in `block`, starts with. `last` came before it.
    #[inline(always)]
    pub(super) fn after<N: Notation>(
        &mut self,
        last: u8,
        ahead: &[u8; AHEAD],
        (block, at): (&str, usize),
        batch: &mut Batch,
    ) -> Option<u8> {
        let likeliest = self.get(last).successors[0];
        if self.get(likeliest).starts(ahead, block) {
            return Some(likeliest);
        }
        self.other::<N>(last, ahead, (block, at), batch)
    }

    #[cold]
    #[inline(never)]
    fn other<N: Notation>(
        &mut self,
        last: u8,
        ahead: &[u8; AHEAD],
        (block, at): (&str, usize),
        batch: &mut Batch,
    ) -> Option<u8> {
        let successors = self.get(last).successors;
        let known = successors.iter().take_while(|&&it| it != Self::START);
        if let Some(&found) = known.clone().find(|&&it| self.get(it).starts(ahead, block)) {
            return Some(found);
        }
        let rest = block.get(at..)?;
        let rest = &rest[..rest.floor_char_boundary(LONGEST)];
        let (name, length) = match rest.trim_start_matches([' ', '\n']).strip_prefix('}') {
            Some(gap) if last != Self::START => {
                (None, rest.len() - gap.trim_start_matches([' ', '\t', '\n', ',']).len())
            }
            _ => N::field(rest, last == Self::START).map(|(name, length)| (Some(name), length))?,
        };
        let is_it = |it: &Separator| it.length() == length && it.starts(ahead, block);
        let number = match self.all[..self.count].iter().position(is_it) {
            Some(number) => number,
            None => {
                let name = name.map(|name| self.spellings.field_named(name));
                let role = name.map_or(Role::End, Role::of::<N>);
                let (mask, name) = (u128::MAX >> (128 - 8 * length.min(16)), name.unwrap_or(""));
                *self.all.get_mut(self.count)? = Separator {
                    head: head(ahead) & mask,
                    mask,
                    name: batch.store(name),
                    start: at as u32,
                    length: length as u8,
                    lines: newlines(&ahead[..length]) as u8,
                    role,
                    bit: role.bit(),
                    ..Separator::NONE
                };
                self.count += 1;
                self.count - 1
            }
        } as u8;
        self.all[usize::from(last)].successors[known.count().min(SUCCESSORS - 1)] = number;
        Some(number)
    }
}
