//! Register protocols, the node that serves them, and clients of other stores, for quorate.
