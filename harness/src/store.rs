//! Other people's stores as subjects of a run.
