//! Nodes under real supervisors, which run as an ordinary user even if the tests run as root.
//!
//! This executable plays every part: started with an argument, it is a supervisor or a toy node.
#![cfg(target_os = "linux")]

mod clocks;
mod disks;
mod namespaces;
mod node;
mod port_proxies;
mod processes;
mod shared_memory;
mod toy;

/// Runs before `main`, which the test harness owns and in which it starts threads.
#[used]
#[unsafe(link_section = ".init_array")]
static PLAY_A_PART: extern "C" fn() = {
    extern "C" fn play() {
        match std::fs::read("/proc/self/cmdline").unwrap().split(|&byte| byte == 0).nth(1) {
            Some(b"--as-supervisor") => quorate_nemesis::serve().unwrap(),
            Some(b"--as-toy") => toy::obey(),
            Some(b"--as-disk-toy") => disks::toy::obey(),
            _ => return,
        }
        std::process::exit(0);
    }
    play
};
