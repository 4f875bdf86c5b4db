//! Clients of other people's stores.
