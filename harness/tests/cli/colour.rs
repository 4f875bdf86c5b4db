//! Colour is for terminals, and for those who have not asked to do without.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Stdio;

use nix::fcntl::OFlag;
use nix::libc::O_NOCTTY;
use nix::pty::{grantpt, posix_openpt, ptsname_r, unlockpt};

use crate::binary::Scratch;

/// What `args` prints on a terminal that has colours.
fn on_a_terminal(scratch: &Scratch, args: &str, no_color: bool) -> String {
    // Not `openpty`, whose descriptors the children of other tests would inherit and keep open.
    let mut terminal = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
    grantpt(&terminal).and_then(|()| unlockpt(&terminal)).unwrap();
    let mut options = File::options();
    let screen =
        options.write(true).custom_flags(O_NOCTTY).open(ptsname_r(&terminal).unwrap()).unwrap();
    let mut command = scratch.command(args);
    command.env_clear().env("TERM", "xterm-256color").envs(no_color.then_some(("NO_COLOR", "1")));
    let mut child = command.stdout(screen).stderr(Stdio::null()).spawn().unwrap();
    drop(command);

    let mut shown = Vec::new();
    // The end of a terminal is an error.
    let _ = terminal.read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap()
}

#[test]
fn a_terminal_gets_colour_unless_no_color_is_set_and_a_pipe_never_does() {
    let scratch = Scratch::new();
    scratch.write("history.txt", "0 :invoke :read nil\n0 :ok :read nil\n");
    for args in
        ["--help", "check history.txt", "sim --schedules 5", "run --nodes 1 --time-limit 0.1"]
    {
        assert!(on_a_terminal(&scratch, args, false).contains('\x1b'), "{args}");
        for plain in [on_a_terminal(&scratch, args, true), scratch.quorate(args).stdout] {
            assert!(!plain.is_empty() && !plain.contains('\x1b'), "{args}: {plain:?}");
        }
    }
}
