//! What the `f` of an operation means.

/// The kinds of operation, each of which goes by several names.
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
    /// `txn`, `tx` or `transaction`.
    Transaction,
    /// An update of a set or a counter: `add`, `broadcast`, `inc`, `dec` and their longer forms.
    Add,
    /// `acquire` or `lock`, and `release` or `unlock`.
    Lock,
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
            "txn" | "tx" | "transaction" => Function::Transaction,
            "add" | "broadcast" | "inc" | "incr" | "increment" | "dec" | "decr" | "decrement" => {
                Function::Add
            }
            "acquire" | "lock" | "release" | "unlock" => Function::Lock,
            "propose" | "rr-read" | "rr-write" => Function::Other,
            _ => Function::Unknown,
        }
    }

    /// Whether the operation's `value` says what it puts into the register.
    pub fn stores(self) -> bool {
        matches!(self, Function::Write | Function::Cas | Function::CvrWrite | Function::Append)
    }
}
