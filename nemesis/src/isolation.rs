//! Links between nodes that advertise their own addresses.
