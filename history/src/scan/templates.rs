//! Reads an event that differs from an earlier one only in its digits.
//!
//! Its values are then where the earlier one had them, and need no search. Vector instructions
//! mark every digit of a block, and every start of an event. The places of an event's digits
//! select a template, and more vector instructions check each byte against the range that the
//! template allows there. No branch depends on the kind of event, so none is mispredicted.

use std::ops::Range;

use super::separators::Role;
use super::{Field, values};
use crate::batch::{Batch, PushValue, Scanned, Token};
use crate::{platform, word};

/// How many bits of a bitmap one load gives, at any offset.
const STRIDE: usize = 120;

/// The longest event that gets a template is two strides, and this is that rounded up.
const WIDTH: usize = 256;

/// An event and what follows it, so far that no load from within it needs a check.
type Window = [u8; WIDTH + values::AHEAD];

/// How many templates are kept, in how many lists, and how many in a list.
const CAPACITY: usize = 250;
const LISTS: usize = 4096;
const LONGEST_LIST: usize = 4;

/// The templates that one thread has learned from one file.
#[derive(Default)]
pub(crate) struct Templates {
    all: Vec<Template>,
    /// The first of each list, as an index in `all` plus one.
    lists: Vec<u8>,
    /// How many blocks have begun since `all` was empty.
    blocks: usize,
    /// A bit for each byte of the block.
    digits: Vec<[u8; 4]>,
    openers: Vec<[u8; 4]>,
}

#[repr(C, align(64))]
struct Template {
    /// The least that each byte may be, and by how much it may be more.
    least: [u8; WIDTH],
    spans: [u8; WIDTH],
    /// The event that it was learned from, without the tokens that vary.
    event: Scanned,
    /// For `f`, the key and the value, which bytes at which offset are the token.
    masks: [u64; 3],
    offsets: [u8; 3],
    /// The offset and the length of each.
    time: (u8, u8),
    process: (u8, u8),
    /// The next in its list.
    next: u8,
    rest: Vec<Part>,
}

/// A value that is not short, or that of another field.
struct Part {
    role: Role,
    name: String,
    offset: usize,
    source: Source,
}

enum Source {
    /// The bytes under the mask, or else the constant.
    Short {
        mask: u64,
        constant: Token,
    },
    /// This many bytes, as they are.
    Canonical(usize),
    Rewritten,
}

impl Templates {
    /// Gets ready for `text`, whose events start with `opener`.
    pub(super) fn begin(&mut self, text: &str, opener: u8) {
        // Times and values gain digits as a file goes on, which leaves old templates unused. But
        // where no two events are alike, learning anew for every block would be wasted.
        self.blocks += 1;
        if self.all.len() == CAPACITY && self.blocks > 8 || self.lists.is_empty() {
            self.blocks = 0;
            self.all.clear();
            self.lists.clear();
            self.lists.resize(LISTS, 0);
        }
        let chunks = text.as_bytes().as_chunks().0;
        self.digits.resize(chunks.len(), [0; 4]);
        self.openers.resize(chunks.len(), [0; 4]);
        platform::classify(chunks, opener, &mut self.digits, &mut self.openers);
    }

    /// Adds events to `batch` from `at` on, and returns where the first without a template starts.
    pub(super) fn follow(
        &self,
        text: &str,
        at: usize,
        push_value: PushValue,
        batch: &mut Batch,
    ) -> usize {
        platform::with_wide_vectors(
            #[inline(always)]
            || self.follow_inlined(text, at, push_value, batch),
        )
    }

    #[inline(always)]
    fn follow_inlined(
        &self,
        text: &str,
        mut at: usize,
        push_value: PushValue,
        batch: &mut Batch,
    ) -> usize {
        let bitmaps = self.bitmaps();
        while let Some(window) = text.as_bytes().get(at..).and_then(<[u8]>::first_chunk)
            && let Some((length, list)) = bitmaps.next_event(at)
            && let Some(template) = self.find(list, window, length)
        {
            let mut event = template.read(window);
            event.start = at as u32;
            event.fields_end = batch.fields.len() as u32;
            batch.events.push(event);
            if !template.rest.is_empty() && template.read_rest(text, push_value, batch).is_none() {
                batch.events.pop();
                batch.forget_unfinished();
                break;
            }
            at += length;
        }
        at
    }

    /// Makes a template of `event`, which has `fields`, if there is room.
    pub(super) fn learn(&mut self, text: &str, event: &Scanned, fields: &[Field], batch: &Batch) {
        let (start, length) = (event.start as usize, usize::from(event.length));
        if self.all.len() < CAPACITY
            && start + size_of::<Window>() <= text.len()
            && let Some((distance, list)) = self.bitmaps().next_event(start)
            && distance == length
            && self.list(list).count() < LONGEST_LIST
            && let Some(mut template) =
                Template::new(&text[start..][..length], event, fields, batch)
        {
            template.next = self.lists[list];
            self.all.push(template);
            self.lists[list] = self.all.len() as u8;
        }
    }

    #[inline(always)]
    fn find(&self, list: usize, window: &Window, length: usize) -> Option<&Template> {
        let mut list = self.list(list);
        loop {
            let template = list.next()?;
            if template.fits(window, length) {
                return Some(template);
            }
        }
    }

    #[inline(always)]
    fn list(&self, list: usize) -> impl Iterator<Item = &Template> {
        let mut next = self.lists[list];
        std::iter::from_fn(move || {
            self.all.get(usize::from(next).wrapping_sub(1)).inspect(|it| next = it.next)
        })
    }

    fn bitmaps(&self) -> Bitmaps<'_> {
        let digits = self.digits.as_flattened();
        Bitmaps { digits, openers: &self.openers.as_flattened()[..digits.len()] }
    }
}

struct Bitmaps<'a> {
    digits: &'a [u8],
    openers: &'a [u8],
}

impl Bitmaps<'_> {
    /// The distance from `at` to the next opener, and the list of templates for the text between.
    #[inline(always)]
    fn next_event(&self, at: usize) -> Option<(usize, usize)> {
        let stride = |bits: &[u8], index: usize| {
            let bytes = bits.get((at + 1) / 8 + index * STRIDE / 8..)?.first_chunk()?;
            Some(u128::from_le_bytes(*bytes) >> ((at + 1) % 8))
        };
        let mix = |hash: u64, bits: u128| {
            word::spread(hash ^ bits as u64 ^ ((bits >> 64) as u64).rotate_left(29))
        };
        let mut hash = 0;
        for index in 0..2 {
            let (openers, digits) = (stride(self.openers, index)?, stride(self.digits, index)?);
            if openers << (128 - STRIDE) != 0 {
                // The mask keeps the bits up to the first opener, so the next event has no part.
                let hash = mix(hash, (digits | openers) & (openers ^ (openers - 1)));
                let length = index * STRIDE + openers.trailing_zeros() as usize + 1;
                return Some((length, (hash >> (64 - LISTS.ilog2())) as usize));
            }
            hash = mix(0, digits << (128 - STRIDE));
        }
        None
    }
}

impl Template {
    fn new(text: &str, event: &Scanned, fields: &[Field], batch: &Batch) -> Option<Template> {
        let mut template = Template {
            least: [0; WIDTH],
            spans: [u8::MAX; WIDTH],
            event: *event,
            masks: [0; 3],
            offsets: [0; 3],
            time: (0, 0),
            process: (0, 0),
            next: 0,
            rest: Vec::new(),
        };
        text.bytes().enumerate().for_each(|(at, byte)| template.allow(at, byte, byte));
        for &Field { role, name, offset, length, value } in fields {
            let written = &text[offset..][..length];
            template.allow_other_digits(written.as_bytes(), offset);
            let source = match batch.text(value, &mut [0; 8]) == written {
                true if value.is_short() => {
                    Source::Short { mask: word::first(u64::MAX, length), constant: Token::ABSENT }
                }
                // A short value that had to be rewritten is a word, and has no digits.
                false if value.is_short() => Source::Short { mask: 0, constant: value },
                true => Source::Canonical(length),
                false => Source::Rewritten,
            };
            let token = [Role::F, Role::Key, Role::Value].iter().position(|&it| it == role);
            match (role, token, source) {
                (Role::Time, ..) => template.time = (offset as u8, length as u8),
                (Role::Process, ..) if length > 8 => return None,
                (Role::Process, ..) => template.process = (offset as u8, length as u8),
                (Role::Kind | Role::Dropped, ..) => {}
                (_, Some(index), Source::Short { mask, constant }) => {
                    (template.masks[index], template.offsets[index]) = (mask, offset as u8);
                    let Scanned { f, key, value, .. } = &mut template.event;
                    *[f, key, value][index] = constant;
                }
                (_, _, source) => {
                    let name = batch.text(name, &mut [0; 8]).to_owned();
                    template.rest.push(Part { role, name, offset, source });
                }
            }
        }
        Some(template)
    }

    fn allow(&mut self, at: usize, least: u8, most: u8) {
        (self.least[at], self.spans[at]) = (least, most - least);
    }

    /// Lets the digits of `value` vary, except so as to start a number with zero.
    fn allow_other_digits(&mut self, value: &[u8], offset: usize) {
        let is_digit = |at: usize| value.get(at).is_some_and(u8::is_ascii_digit);
        for at in (0..value.len()).filter(|&at| is_digit(at)) {
            let before = at.wrapping_sub(1);
            let leads = !is_digit(before) && (is_digit(at + 1) || value.get(before) == Some(&b'-'));
            self.allow(offset + at, if leads { value[at].min(b'1') } else { b'0' }, b'9');
        }
    }

    #[inline(always)]
    fn fits(&self, window: &Window, length: usize) -> bool {
        // Most events end within 96 bytes, and a loop of varying length would be mispredicted.
        self.allows(window, 0..96)
            && (length <= 96 || self.allows(window, 96..160))
            && (length <= 160 || self.allows(window, 160..WIDTH))
            && length == usize::from(self.event.length)
    }

    #[inline(always)]
    fn allows(&self, window: &Window, part: Range<usize>) -> bool {
        let (least, spans) = (&self.least[part.clone()], &self.spans[part.clone()]);
        platform::are_within(window[part].as_chunks().0, least.as_chunks().0, spans.as_chunks().0)
    }

    /// The event in `window`, but for its [`Part`]s.
    #[inline(always)]
    fn read(&self, window: &Window) -> Scanned {
        let load = |offset: u8| word::load(window, offset.into());
        let token = |index: usize, constant: Token| {
            Token(load(self.offsets[index]) & self.masks[index] | constant.0)
        };
        let mut event = self.event;
        (event.f, event.key) = (token(0, event.f), token(1, event.key));
        event.value = token(2, event.value);
        event.process = word::number(load(self.process.0), self.process.1.into());
        if let (offset, length @ 1..) = self.time
            && let Some(ahead) = window[offset.into()..].first_chunk()
        {
            event.time = values::number(ahead, length.into());
        }
        event
    }

    /// Completes the last event of `batch`, which was read by this template.
    #[inline(never)]
    fn read_rest(&self, text: &str, push_value: PushValue, batch: &mut Batch) -> Option<()> {
        let last = batch.events.len().checked_sub(1)?;
        let start = batch.events[last].start as usize;
        for Part { role, name, offset, source } in &self.rest {
            let text = text.get(start + offset..)?;
            let token = match *source {
                Source::Short { mask, constant } => {
                    Token(word::load(text.as_bytes(), 0) & mask | constant.0)
                }
                Source::Canonical(length) => batch.store(text.get(..length)?),
                Source::Rewritten => batch.store_with(push_value, text)?.0,
            };
            match role {
                Role::F => batch.events[last].f = token,
                Role::Key => batch.events[last].key = token,
                Role::Value => batch.events[last].value = token,
                _ => {
                    let name = batch.store(name);
                    batch.fields.push((name, token));
                }
            }
        }
        batch.events[last].fields_end = batch.fields.len() as u32;
        Some(())
    }
}
