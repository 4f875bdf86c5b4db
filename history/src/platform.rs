//! What safe Rust cannot ask of the processor and the kernel. All the crate's `unsafe` is here.

/// A bit for each of 32 bytes: those that are digits, and those that equal `marker`.
type Bits = ([u8; 4], [u8; 4]);

/// Sets a bit in `digits` for each digit of `text`, and one in `markers` for each `marker`.
pub(crate) fn classify(
    text: &[[u8; 32]],
    marker: u8,
    digits: &mut [[u8; 4]],
    markers: &mut [[u8; 4]],
) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { classify_with_avx2(text, marker, digits, markers) };
    }
    for ((bytes, digits), markers) in text.iter().zip(digits).zip(markers) {
        (*digits, *markers) = classify_anywhere(bytes, marker);
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn classify_with_avx2(
    text: &[[u8; 32]],
    marker: u8,
    digits: &mut [[u8; 4]],
    markers: &mut [[u8; 4]],
) {
    use std::arch::x86_64::*;
    let all = |byte: u8| _mm256_set1_epi8(byte as i8);
    for ((bytes, digits), markers) in text.iter().zip(digits).zip(markers) {
        // SAFETY: `bytes` is 32 bytes long, and this load needs no alignment.
        let bytes = unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) };
        // The digits become the ten least of the signed bytes.
        let shifted = _mm256_add_epi8(bytes, all(0x80 - b'0'));
        *digits = _mm256_movemask_epi8(_mm256_cmpgt_epi8(all(0x80 + 10), shifted)).to_le_bytes();
        *markers = _mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, all(marker))).to_le_bytes();
    }
}

#[inline]
fn classify_anywhere(bytes: &[u8; 32], marker: u8) -> Bits {
    // The product gathers the low bits of eight bytes in its highest byte.
    let gather = |flags: [u8; 32]| {
        let word = |index: usize| u64::from_le_bytes(flags.as_chunks().0[index]);
        std::array::from_fn(|index| (word(index).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8)
    };
    let digits = bytes.map(|byte| u8::from(byte.is_ascii_digit()));
    (gather(digits), gather(bytes.map(|byte| u8::from(byte == marker))))
}

/// Runs `work` with 32-byte vectors and newer bit instructions, if the processor has them. Only
/// code that is inlined into it gains.
#[inline(always)]
pub(crate) fn with_wide_vectors<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2")]
        fn widely<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
            // SAFETY: the processor has these three.
            return unsafe { widely(work) };
        }
    }
    work()
}

/// Whether each of `bytes` is its `least`, or above that by at most its span.
#[inline(always)]
pub(crate) fn are_within(bytes: &[[u8; 16]], least: &[[u8; 16]], spans: &[[u8; 16]]) -> bool {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has SSE2. Each load is of 16 bytes, and needs no alignment.
    unsafe {
        use std::arch::x86_64::*;
        let load = |bytes: &[u8; 16]| _mm_loadu_si128(bytes.as_ptr().cast());
        let mut excess = _mm_setzero_si128();
        for ((bytes, least), spans) in bytes.iter().zip(least).zip(spans) {
            let above = _mm_sub_epi8(load(bytes), load(least));
            excess = _mm_or_si128(excess, _mm_subs_epu8(above, load(spans)));
        }
        _mm_movemask_epi8(_mm_cmpeq_epi8(excess, _mm_setzero_si128())) == 0xFFFF
    }
    #[cfg(not(target_arch = "x86_64"))]
    are_within_anywhere(bytes, least, spans)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn are_within_anywhere(bytes: &[[u8; 16]], least: &[[u8; 16]], spans: &[[u8; 16]]) -> bool {
    let each = bytes.as_flattened().iter().zip(least.as_flattened()).zip(spans.as_flattened());
    let excess = each.map(|((byte, least), span)| byte.wrapping_sub(*least).saturating_sub(*span));
    excess.fold(0, |any, excess| any | excess) == 0
}

/// `bytes` as text, if they are UTF-8. For ASCII it is several times quicker than the usual check.
pub(crate) fn into_text(bytes: Vec<u8>) -> Result<String, Vec<u8>> {
    #[inline(always)]
    fn union(bytes: &[u8]) -> u8 {
        bytes.iter().fold(0, |all, byte| all | byte)
    }
    if with_wide_vectors(
        #[inline(always)]
        || union(&bytes),
    )
    .is_ascii()
    {
        // SAFETY: no byte has its high bit set, and ASCII is UTF-8.
        return Ok(unsafe { String::from_utf8_unchecked(bytes) });
    }
    String::from_utf8(bytes).map_err(|error| error.into_bytes())
}

const LOW_BITS: u64 = 0x7F7F_7F7F_7F7F_7F7F;

/// Adds the first `length` bytes of `word` to `text`, without their high bits. To copy all eight
/// and drop some needs no call and no branch.
#[inline(always)]
pub(crate) fn push_ascii(text: &mut String, word: u64, length: usize) {
    // SAFETY: what is added is ASCII, and no more than that is dropped.
    let bytes = unsafe { text.as_mut_vec() };
    bytes.extend_from_slice(&(word & LOW_BITS).to_le_bytes());
    bytes.truncate(bytes.len() - 8usize.saturating_sub(length));
}

/// The text in `word`, without its high bits, put in `scratch`.
#[inline(always)]
pub(crate) fn ascii(word: u64, scratch: &mut [u8; 8]) -> &str {
    *scratch = (word & LOW_BITS).to_le_bytes();
    // SAFETY: no byte has its high bit set, and ASCII is UTF-8.
    unsafe { str::from_utf8_unchecked(&scratch[..crate::word::length(word)]) }
}

/// Starts to bring `item` into the cache, if there is one. It changes nothing else.
#[inline(always)]
pub fn prefetch<T>(item: Option<&T>) {
    #[cfg(target_arch = "x86_64")]
    if let Some(item) = item {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every such processor has SSE, and the address is that of a live value.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// An empty vector with room for `capacity` items, most of which are going to be written.
///
/// A fault for every 4 KiB of a long history's tables costs as much as parsing it, so a large
/// vector asks for huge pages. That rounds its use of memory up by at most 2 MiB.
pub fn large_vec<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::new();
    reserve_large(&mut vector, capacity);
    vector
}

/// Makes room for `more` items, as [`large_vec`] does, if it can be had.
pub(crate) fn reserve_large<T>(vector: &mut Vec<T>, more: usize) {
    if vector.try_reserve_exact(more).is_ok() {
        advise_huge_pages(vector.as_ptr().cast(), vector.capacity() * size_of::<T>());
    }
}

#[cfg(target_os = "linux")]
fn advise_huge_pages(start: *const u8, length: usize) {
    if length < 3 << 20 {
        return;
    }
    // SAFETY: neither call reads or changes any memory of ours. The advice is only about the size
    // of pages, so it may cover the allocator's header, and it may fail.
    unsafe {
        // Advice on a part of a mapping would split it, and it could then grow only by copying.
        let offset = start.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let page = start.wrapping_sub(offset).cast_mut().cast();
        libc::madvise(page, offset + length, libc::MADV_HUGEPAGE);
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: *const u8, _: usize) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_out_of_its_range_is_found_in_every_place() {
        for (at, byte) in (0..32).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
            let (mut bytes, least, spans) = ([[b'5'; 16]; 2], [[b'1'; 16]; 2], [[8; 16]; 2]);
            bytes.as_flattened_mut()[at] = byte;
            let expected = (b'1'..=b'9').contains(&byte);
            assert_eq!(are_within(&bytes, &least, &spans), expected);
            assert_eq!(are_within_anywhere(&bytes, &least, &spans), expected);
        }
    }

    #[test]
    fn every_byte_is_classified_in_every_place() {
        for shift in 0..32 {
            let bytes: Vec<u8> = (0..=255u8).map(|byte| byte.wrapping_add(shift)).collect();
            let (text, mut digits, mut markers) = (bytes.as_chunks().0, [[0; 4]; 8], [[0; 4]; 8]);
            classify(text, b'{', &mut digits, &mut markers);
            for (at, byte) in bytes.iter().enumerate() {
                let bit = |bits: &[[u8; 4]]| bits.as_flattened()[at / 8] >> (at % 8) & 1 == 1;
                assert_eq!((bit(&digits), bit(&markers)), (byte.is_ascii_digit(), *byte == b'{'));
                let chunk = at / 32;
                assert_eq!(classify_anywhere(&text[chunk], b'{'), (digits[chunk], markers[chunk]));
            }
        }
    }
}
