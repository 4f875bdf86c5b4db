//! Fault-injection tests for replicated registers, with a checked verdict.
