//! Servers write their state but never sync it. A kill loses nothing; a power loss does.

use crate::backend::Backend;
use crate::protocols::vmwabd;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-no-fsync",
    summary: "servers never sync, so they forget in a power loss",
    broken: true,
    build: |parameters| (vmwabd::BACKEND.build)(parameters).without_syncs(),
    ..vmwabd::BACKEND
};
