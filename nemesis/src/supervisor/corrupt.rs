//! Damages a file of a node that is down, as a failing drive would.
//!
//! Most of a store's bytes are never read again, or are zeros that it set aside. So the damage
//! goes mostly to the newest files, and to the end of what they hold.

use std::cmp::Reverse;
use std::fs::{self, File, Metadata};
use std::io::{self, BufReader, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::protocol::Corruption;

/// The unit that a disk writes whole or not at all.
pub(super) const SECTOR: u64 = 512;
/// So much of the end of a file is searched for data, which bounds the time that this takes.
const SEARCHED_BYTES: u64 = 1 << 30;

/// What was done, and the file as it was. `None` if no file under `data` holds anything.
pub(super) fn corrupt(data: &Path, seed: u64) -> io::Result<Option<(Corruption, Metadata)>> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut files = Vec::new();
    list(data, &mut files);
    files.sort_by_key(|(path, it)| (Reverse((it.mtime(), it.mtime_nsec())), path.clone()));
    // The newest half of the time, the next a quarter of the time, and so on.
    let passed_over = (1..files.len()).take_while(|_| rng.random_bool(0.5)).count();
    files.rotate_left(passed_over);
    for (path, metadata) in files {
        let Ok(file) = File::options().read(true).write(true).open(&path) else { continue };
        let sectors = sectors_in_use(&file, metadata.len())?;
        if sectors.is_empty() {
            continue;
        }
        let name = path.strip_prefix(data).unwrap_or(&path).to_string_lossy().into_owned();
        let mut corruption = Corruption { file: name, flipped: Vec::new(), cut: 0 };
        if rng.random_bool(0.25) {
            let length = pick_offset(&sectors, &mut rng);
            file.set_len(length)?;
            corruption.cut = metadata.len() - length;
        } else {
            let flips = 1 << rng.random_range(0..4);
            corruption.flipped = (0..flips).map(|_| pick_offset(&sectors, &mut rng)).collect();
            corruption.flipped.sort_unstable();
            corruption.flipped.dedup();
            for &offset in &corruption.flipped {
                let mut byte = [0];
                file.read_exact_at(&mut byte, offset)?;
                file.write_all_at(&[byte[0] ^ (1 << rng.random_range(0..8))], offset)?;
            }
        }
        return Ok(Some((corruption, metadata)));
    }
    Ok(None)
}

/// Symbolic links are not followed, and a file with a name outside `data` is left out: what they
/// lead to may be the user's own, such as a fixture that the node copied with `ln`.
fn list(data: &Path, files: &mut Vec<(PathBuf, Metadata)>) {
    let mut folders = vec![data.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            match entry.metadata() {
                Ok(it) if it.is_dir() => folders.push(entry.path()),
                Ok(it) if it.is_file() => files.push((entry.path(), it)),
                _ => {}
            }
        }
    }
    let mut names = std::collections::HashMap::<_, u64>::new();
    files.iter().for_each(|(_, it)| *names.entry(it.ino()).or_default() += 1);
    files.retain(|(_, it)| names[&it.ino()] >= it.nlink());
}

/// Where each sector begins that is not all zeros, and how far its data goes.
fn sectors_in_use(mut file: &File, length: u64) -> io::Result<Vec<(u64, u64)>> {
    let first = length.saturating_sub(SEARCHED_BYTES) / SECTOR * SECTOR;
    io::Seek::seek(&mut file, io::SeekFrom::Start(first))?;
    let (mut reader, mut sectors) = (BufReader::with_capacity(1 << 20, file), Vec::new());
    let mut bytes = [0; SECTOR as usize];
    for start in (first..length).step_by(SECTOR as usize) {
        let sector = &mut bytes[..SECTOR.min(length - start) as usize];
        reader.read_exact(sector)?;
        if *sector != [0; SECTOR as usize][..sector.len()] {
            let last = sector.iter().rposition(|&byte| byte != 0).unwrap_or_default();
            sectors.push((start, last as u64 + 1));
        }
    }
    Ok(sectors)
}

fn pick_offset(sectors: &[(u64, u64)], rng: &mut ChaCha8Rng) -> u64 {
    let among = if rng.random_bool(0.6) { sectors.len().min(2) } else { sectors.len() };
    let (start, used) = sectors[sectors.len() - 1 - rng.random_range(0..among)];
    start + rng.random_range(0..used)
}
