//! Events, rows and lists of calls in JSON.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| -> libfuzzer_sys::Corpus {
    quorate_fuzz::read(bytes, |start| {
        matches!(start, [b'{', b'"', ..] | [b'[', b'{', b'"', ..] | [b'[', b'[', _, b',', ..])
    })
});
