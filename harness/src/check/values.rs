//! The values that the flags of `check` take.

use quorate_checker::Engine;
use quorate_history::Keys;
use serde_json::Value as Json;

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

/// JSON, or what a shell or Jepsen leaves of it: a bare word is a string, as is a keyword.
pub(super) fn parse_initial(text: &str) -> Result<Json, String> {
    match serde_json::from_str(text) {
        Ok(value) => Ok(value),
        Err(_) if text == "nil" => Ok(Json::Null),
        Err(error) if text.starts_with(['[', '{', '"']) => Err(format!("it is not JSON: {error}")),
        Err(_) => Ok(text.strip_prefix(':').unwrap_or(text).into()),
    }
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
