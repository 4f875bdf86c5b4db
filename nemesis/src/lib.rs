//! Fault schedules and the means to carry them out, for quorate.
