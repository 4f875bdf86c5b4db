//! The number that says which release can read a stored file.

use crate::Error;

/// Refuses the format `found`, given on `line`, unless it is from 1 to `newest`.
pub fn check_format(found: u64, newest: u64, line: usize) -> Result<(), Error> {
    let cause = match found {
        0 => "formats are numbered from 1".to_owned(),
        _ if found <= newest => return Ok(()),
        _ => format!(
            "it is in format {found}, and this quorate reads up to format {newest}; \
             use a newer release"
        ),
    };
    Err(Error::at(line, cause))
}
