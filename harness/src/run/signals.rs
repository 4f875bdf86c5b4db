//! Ctrl-C and SIGTERM.

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::exit::Exit;

/// The first Ctrl-C or SIGTERM ends the load early; the second ends the process.
pub(crate) fn watch_signals() -> Result<CancellationToken> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (mut ctrl_c, mut terminate) = {
        let _context = runtime.enter();
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
    };
    let interrupt = CancellationToken::new();
    let trigger = interrupt.clone();
    std::thread::spawn(move || {
        let mut next = || {
            runtime.block_on(async {
                tokio::select! { _ = ctrl_c.recv() => {}, _ = terminate.recv() => {} }
            });
        };
        next();
        trigger.cancel();
        note!("interrupted: checking what there is (again to quit at once)");
        next();
        std::process::exit(Exit::Failed as i32);
    });
    Ok(interrupt)
}
