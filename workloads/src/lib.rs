//! Seeded generators of register operations for quorate.
