//! Eight bytes of text in one integer, so that all are examined at once and without a branch.
//!
//! The first byte is the lowest. A *mark* is the high bit of a byte.

const ONES: u64 = u64::MAX / 0xFF;
const MARKS: u64 = ONES * 0x80;

/// A hash whose highest bits depend on all of `bits`. The factor is 2^64 over the golden ratio.
#[inline(always)]
pub(crate) fn spread(bits: u64) -> u64 {
    bits.wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// The first eight of `bytes`, and zeros if there are fewer.
pub(crate) const fn pack(bytes: &[u8]) -> u64 {
    let (mut word, mut at) = (0, 0);
    while at < bytes.len() && at < 8 {
        word |= (bytes[at] as u64) << (8 * at);
        at += 1;
    }
    word
}

/// The eight bytes at `at`, which must be there.
#[inline(always)]
pub(crate) fn load(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word.copy_from_slice(&bytes[at..at + 8]);
    u64::from_le_bytes(word)
}

/// The first `count` bytes of `word`, from one to eight.
#[inline(always)]
pub(crate) fn first(word: u64, count: usize) -> u64 {
    word & u64::MAX.wrapping_shr(64u32.wrapping_sub(8 * count as u32))
}

/// How many bytes `word` has before the zeros that fill it.
#[inline(always)]
pub(crate) fn length(word: u64) -> usize {
    8 - word.leading_zeros() as usize / 8
}

/// How many bytes come before the first mark.
#[inline(always)]
fn unmarked(marks: u64) -> usize {
    (marks & MARKS).trailing_zeros() as usize / 8
}

/// How many bytes at the start of `word` are from `low` to `high`, which are ASCII.
///
/// A carry or a borrow leaves only a byte that is out of range, so it spoils none before that.
#[inline(always)]
pub(crate) fn within(word: u64, low: u8, high: u8) -> usize {
    let above = word.wrapping_add(ONES * u64::from(0x7F - high));
    unmarked(word.wrapping_sub(ONES * u64::from(low)) | above)
}

/// How many bytes at the start of `word` are ASCII that stands for itself within a string.
#[inline(always)]
pub(crate) fn unescaped(word: u64) -> usize {
    let is = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
    unmarked(is(b'"') | is(b'\\') | word.wrapping_sub(ONES * u64::from(b' ')) | word)
}

/// How many digits `word` starts with.
#[inline(always)]
pub(crate) fn digits(word: u64) -> usize {
    within(word, b'0', b'9')
}

/// Whether the first `count` digits of `word` are how a number is written: there is one, and no
/// zero stands before another.
#[inline(always)]
pub(crate) fn is_numeral(word: u64, count: usize) -> bool {
    count.wrapping_sub(1) < if word as u8 == b'0' { 1 } else { 8 }
}

/// The number that the first `count` bytes of `word` spell. They are from one to eight digits.
#[inline(always)]
pub(crate) fn number(word: u64, count: usize) -> u32 {
    // Each step joins neighbours: digits into pairs, pairs into fours, and those into one.
    let digits = word.wrapping_shl(64u32.wrapping_sub(8 * count as u32)) & (ONES * 0x0F);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_two_neighbouring_bytes_are_counted_as_one_at_a_time_would() {
        for (filler, at) in [b'7', b'q'].into_iter().flat_map(|it| (0..7).map(move |at| (it, at))) {
            for pair in 0..=u16::MAX {
                let mut bytes = [filler; 8];
                bytes[at..at + 2].copy_from_slice(&pair.to_le_bytes());
                let count = |is: fn(&u8) -> bool| bytes.into_iter().take_while(is).count();
                let word = pack(&bytes);
                assert_eq!(digits(word), count(u8::is_ascii_digit));
                assert_eq!(within(word, b'a', b'z'), count(u8::is_ascii_lowercase));
                let is_plain = |byte: &u8| matches!(byte, b' '..0x80) && !b"\"\\".contains(byte);
                assert_eq!(unescaped(word), count(is_plain));
            }
        }
    }

    #[test]
    fn digits_give_their_number() {
        for text in ["0", "7", "10", "909", "12345", "9999999", "10000000", "99999999"] {
            let word = pack(format!("{text},1").as_bytes());
            assert_eq!(number(word, digits(word)).to_string(), text);
        }
    }
}
