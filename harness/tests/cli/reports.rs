//! Reports, suites and the site.
