//! A protocol's states and messages, as a driver holds them.

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde_json::value::{RawValue, to_raw_value};

use crate::protocol::{Data, Serializable};

/// An immutable state or message of some protocol. Copies are cheap.
#[derive(Clone)]
pub struct Opaque(Arc<dyn AnyData>);

type Encoded = serde_json::Result<Box<RawValue>>;

trait AnyData: Send + Sync {
    fn get(&self) -> &dyn Any;
    fn debug(&self) -> &dyn Debug;
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, state: &mut dyn Hasher);
    fn encode(&self) -> Encoded;
}

struct Typed<T> {
    data: T,
    encode: fn(&T) -> Encoded,
}

impl<T: Data> AnyData for Typed<T> {
    fn get(&self) -> &dyn Any {
        &self.data
    }

    fn debug(&self) -> &dyn Debug {
        &self.data
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(&self.data)
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        self.data.hash(&mut state);
    }

    fn encode(&self) -> Encoded {
        (self.encode)(&self.data)
    }
}

impl Opaque {
    pub(super) fn new<T: Serializable>(data: T) -> Self {
        Opaque(Arc::new(Typed { data, encode: to_raw_value }))
    }

    /// For data that is never stored or sent, such as the phase of an operation.
    pub(super) fn transient<T: Data>(data: T) -> Self {
        Opaque(Arc::new(Typed { data, encode: |_| to_raw_value(&()) }))
    }

    pub(super) fn get<T: 'static>(&self) -> &T {
        self.0.get().downcast_ref().expect("a driver hands a machine only what that machine made")
    }

    /// Lets `change` work on a copy, and keeps the copy only if it differs.
    pub(super) fn update<T: Serializable, R>(&mut self, change: impl FnOnce(&mut T) -> R) -> R {
        let mut data = self.get::<T>().clone();
        let result = change(&mut data);
        if data != *self.get() {
            *self = Opaque::new(data);
        }
        result
    }

    /// Whether this is a copy of `other`, rather than merely equal to it.
    pub fn is(&self, other: &Opaque) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The JSON that goes to a disk or over a link.
    pub fn encode(&self) -> Box<RawValue> {
        self.0.encode().expect("protocol data has no map keys that JSON cannot hold")
    }
}

impl PartialEq for Opaque {
    fn eq(&self, other: &Self) -> bool {
        self.is(other) || self.0.equals(other.0.get())
    }
}

impl Eq for Opaque {}

impl Hash for Opaque {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash_into(state);
    }
}

impl Debug for Opaque {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.debug().fmt(f)
    }
}
