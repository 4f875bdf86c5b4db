//! What a register holds.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

/// Any JSON value, kept as compact text so that copying a large one costs nothing.
#[derive(Clone, Default)]
pub struct Value(Option<Arc<RawValue>>);

impl Value {
    /// What every register holds before its first write.
    pub const NULL: Value = Value(None);

    /// The value as compact JSON.
    pub fn as_json(&self) -> &str {
        self.0.as_deref().map_or("null", RawValue::get)
    }

    /// The value as a JSON tree.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::from_str(self.as_json()).expect("a Value is made from a JSON tree")
    }
}

impl From<serde_json::Value> for Value {
    fn from(json: serde_json::Value) -> Self {
        Value((!json.is_null()).then(|| {
            let raw = serde_json::value::to_raw_value(&json).expect("a JSON tree serializes");
            Arc::from(raw)
        }))
    }
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        serde_json::Value::from(number).into()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        serde_json::Value::from(text).into()
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.as_json(), other.as_json());
        std::ptr::eq(ours, theirs) || ours == theirs
    }
}

impl Eq for Value {}

impl std::hash::Hash for Value {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.as_json().hash(state);
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_json())
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.as_deref().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_json::Value::deserialize(deserializer).map(Value::from)
    }
}
