//! What the `f` of an operation means to a register.

/// The kinds of operation on a register, each of which goes by several names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// `read` or `get`.
    Read,
    /// `write`, `put` or `set`.
    Write,
    /// `delete` or `del`.
    Delete,
    /// `cas`.
    Cas,
    /// `cvr-write` or `revise`.
    CvrWrite,
    /// `append`.
    Append,
    /// An operation on another kind of object, such as `propose`.
    Other,
    /// No operation that any model knows.
    Unknown,
}

impl Function {
    /// The meaning of `f`, which is in lower case.
    pub fn of(f: &str) -> Function {
        match f {
            "read" | "get" => Function::Read,
            "write" | "put" | "set" => Function::Write,
            "delete" | "del" => Function::Delete,
            "cas" => Function::Cas,
            "cvr-write" | "revise" => Function::CvrWrite,
            "append" => Function::Append,
            "propose" | "rr-read" | "rr-write" | "txn" => Function::Other,
            _ => Function::Unknown,
        }
    }

    /// Whether the operation's `value` says what it puts into the register.
    pub fn stores(self) -> bool {
        matches!(self, Function::Write | Function::Cas | Function::CvrWrite | Function::Append)
    }
}
