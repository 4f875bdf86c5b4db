//! One spelling for each number, found without rounding: equal numbers are equal text, and
//! unequal ones never are.

use num_bigint::BigInt;
use num_integer::Integer;

use crate::limits::MAX_DIGITS;
use crate::text::excerpt;

/// The number that `text` writes in decimal digits, with perhaps a sign, a point and an exponent.
/// Returns `None` if it is no such number.
pub(crate) fn decimal(text: &str) -> Option<Result<String, String>> {
    let (sign, unsigned) = split_sign(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let is_fraction = fraction.is_empty() || is_digits(fraction);
    if !(is_digits(whole) && is_fraction && is_digits(split_sign(exponent).1)) {
        return None;
    }
    let all = [whole, fraction].concat();
    let significant = all.trim_start_matches('0');
    let digits = significant.trim_end_matches('0');
    if digits.is_empty() {
        return Some(Ok("0".to_owned()));
    }
    let exponent = exponent.parse::<i64>().ok().filter(|e| e.unsigned_abs() <= MAX_DIGITS as u64);
    let Some(exponent) = exponent else { return Some(Err(out_of_range(text))) };
    // How many of the digits stand before the point.
    let point = exponent + significant.len() as i64 - fraction.len() as i64;
    let zeros = |count: i64| "0".repeat(count as usize);
    Some(Ok(match point {
        _ if point >= digits.len() as i64 => {
            format!("{sign}{digits}{}", zeros(point - digits.len() as i64))
        }
        1.. => format!("{sign}{}.{}", &digits[..point as usize], &digits[point as usize..]),
        -3..=0 => format!("{sign}0.{}{digits}", zeros(-point)),
        _ if digits.len() == 1 => format!("{sign}{digits}e{}", point - 1),
        _ => format!("{sign}{}.{}e{}", &digits[..1], &digits[1..], point - 1),
    }))
}

/// The number that `token` is to Clojure, as JSON: `31`, `0x1f`, `037`, `2r11111`, `31N`, `62/2`
/// and `31.0M` are one. Returns `None` if it is no number.
pub(crate) fn clojure(token: &str) -> Option<Result<String, String>> {
    let (sign, unsigned) = split_sign(token);
    if !unsigned.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let bare = unsigned.strip_suffix('N').unwrap_or(unsigned);
    let (radix, digits) = match (bare.as_bytes(), unsigned.split_once(['r', 'R'])) {
        ([b'0', b'x' | b'X', ..], _) => (16, &bare[2..]),
        (_, Some((radix, digits))) => {
            (radix.parse().ok().filter(|radix| (2..=36).contains(radix))?, digits)
        }
        ([b'0', rest @ ..], _) if rest.iter().all(|byte| matches!(byte, b'0'..=b'7')) => (8, bare),
        _ if unsigned.contains('/') => (10, unsigned),
        _ => return decimal(token.strip_suffix(['N', 'M']).unwrap_or(token)),
    };
    let (above, below) = digits.split_once('/').filter(|_| radix == 10).unwrap_or((digits, "1"));
    if ![above, below].iter().all(|part| part.chars().all(|digit| digit.is_digit(radix))) {
        return None;
    }
    if digits.len() > MAX_DIGITS {
        return Some(Err(out_of_range(token)));
    }
    let [above, below] = [above, below].map(|part| BigInt::parse_bytes(part.as_bytes(), radix));
    ratio(sign, &above?, &below.filter(|below| *below != BigInt::ZERO)?)
}

/// A ratio that has a finite decimal form equals that. Any other gets an object of its own.
fn ratio(sign: &str, above: &BigInt, below: &BigInt) -> Option<Result<String, String>> {
    let common = above.gcd(below);
    let (above, below) = (above / &common, below / &common);
    let places = below.bits() as usize - 1;
    let (scaled, rest) = (&above * BigInt::from(10).pow(places as u32)).div_rem(&below);
    if rest != BigInt::ZERO {
        return Some(Ok(format!(r##"{{"#ratio":"{sign}{above}/{below}"}}"##)));
    }
    let digits = format!("{scaled:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    decimal(&format!("{sign}{whole}.{fraction}"))
}

fn split_sign(text: &str) -> (&'static str, &str) {
    match text.strip_prefix('-') {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn out_of_range(text: &str) -> String {
    format!("the number {} is out of range: it needs over {MAX_DIGITS} digits", excerpt(text))
}
