//! What every HTTP client of a store must hold to.

use std::error::Error;

use quorate_history::Failure;

/// A client that sends each request once, and only where it is told: no proxy, retry or redirect.
pub(crate) fn builder() -> reqwest::ClientBuilder {
    let builder = reqwest::Client::builder().no_proxy().retry(reqwest::retry::never());
    builder.redirect(reqwest::redirect::Policy::none())
}

/// The same for plain HTTP. It saves loading the system's certificates.
pub(crate) fn plain() -> reqwest::ClientBuilder {
    builder().tls_built_in_root_certs(false)
}

/// What a request that got no whole reply did: nothing, if it never had a connection.
pub(crate) fn failure(error: reqwest::Error) -> Failure {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    let cause = causes.last().map(ToString::to_string).unwrap_or_default();
    if error.is_connect() || error.is_builder() {
        Failure::Definite(cause)
    } else {
        Failure::Unknown(cause)
    }
}
