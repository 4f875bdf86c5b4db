//! The values that the flags of `check` take.

use quorate_checker::Engine;
use quorate_history::{Keys, Order, Version, raw};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum EngineName {
    /// Ours
    Quorate,
    /// porcupine-rs, for a second opinion on atomic and kv
    Porcupine,
}

impl From<EngineName> for Engine {
    fn from(name: EngineName) -> Engine {
        match name {
            EngineName::Quorate => Engine::Quorate,
            EngineName::Porcupine => Engine::Porcupine,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum KeysName {
    /// In tuples if the reads and cas show it, otherwise in the field
    Auto,
    /// In the field `key`, if anywhere; a pair is a value like any other
    Field,
    /// Every value is a [key value] tuple, as jepsen.independent writes them
    Tuples,
}

impl From<KeysName> for Keys {
    fn from(name: KeysName) -> Keys {
        match name {
            KeysName::Auto => Keys::Auto,
            KeysName::Field => Keys::Field,
            KeysName::Tuples => Keys::Tuples,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum OrderName {
    /// The order of the lines
    Lines,
    /// The field `time`, as for several clients' logs in one file
    Time,
}

impl From<OrderName> for Order {
    fn from(name: OrderName) -> Order {
        match name {
            OrderName::Lines => Order::Lines,
            OrderName::Time => Order::Time,
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum StaleReads {
    /// Only the final reads must show every add that has finished
    Allow,
    /// Every read must
    Forbid,
}

/// JSON or EDN, or what a shell leaves of it: a bare word. The checker reads it, digit for digit.
pub(super) fn parse_initial(text: &str) -> Result<String, String> {
    if text.starts_with(['[', '{', '"']) {
        raw::literal(text)?;
    }
    Ok(text.to_owned())
}

/// A version in JSON or EDN. Any other word is opaque, as an ETag is.
pub(super) fn parse_version(text: &str) -> Result<Version, String> {
    let is_number = text.parse::<i128>().is_ok_and(|number| number.to_string() == text);
    if !is_number && !text.starts_with(['[', '"']) {
        return Ok(Version::opaque(text));
    }
    let version = serde_json::from_str(&raw::literal(text)?);
    version.map_err(|_| "write an integer up to 2^64, an array of those or a string".to_owned())
}

/// Reads `500MB` or `2GiB`; a bare number is bytes, and a bare prefix is binary.
pub(super) fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = |prefix| ["k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let scale = match unit.split_at_checked(1) {
        None => unit.is_empty().then_some(1.0),
        Some(("b", "")) => Some(1.0),
        Some((prefix, "b")) => power(prefix).map(|power| 1000f64.powi(power as i32 + 1)),
        Some((prefix, "" | "i" | "ib")) => {
            power(prefix).map(|power| 1024f64.powi(power as i32 + 1))
        }
        Some(_) => None,
    };
    let bytes = number.trim().parse::<f64>().ok().zip(scale).map(|(number, scale)| number * scale);
    let bytes = bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as u64);
    bytes.ok_or_else(|| "write a size above zero, such as 500MB or 2GiB".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_as_people_write_them() {
        let sizes =
            ["12", "12B", "2k", "2 KB", "1.5GiB", "500mb"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [12, 12, 2048, 2000, 3 << 29, 500_000_000]);
        for text in ["", "0", "-1G", "big", "1X", "1é", "1GBs"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
