//! A protocol's states and messages, as a driver holds them.

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde_json::value::{RawValue, to_raw_value};

use crate::protocol::Data;

/// An immutable state or message of some protocol. Copies are cheap.
#[derive(Clone)]
pub struct Opaque(Arc<dyn AnyData>);

trait AnyData: Any + Debug + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, state: &mut dyn Hasher);
    fn encode(&self) -> serde_json::Result<Box<RawValue>>;
}

impl<T: Data> AnyData for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn hash_into(&self, mut state: &mut dyn Hasher) {
        self.hash(&mut state);
    }

    fn encode(&self) -> serde_json::Result<Box<RawValue>> {
        to_raw_value(self)
    }
}

impl Opaque {
    pub(super) fn new<T: Data>(data: T) -> Self {
        Opaque(Arc::new(data))
    }

    pub(super) fn get<T: 'static>(&self) -> &T {
        let data: &dyn Any = &*self.0;
        data.downcast_ref().expect("a driver hands a machine only what that machine made")
    }

    /// Lets `change` work on a copy, and keeps the copy only if it differs.
    pub(super) fn update<T: Data, R>(&mut self, change: impl FnOnce(&mut T) -> R) -> R {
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
        self.is(other) || self.0.equals(&*other.0)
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
        self.0.fmt(f)
    }
}
