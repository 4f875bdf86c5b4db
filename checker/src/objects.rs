//! Checks of the objects built on registers: consensus, ranked registers and read-modify-write.
