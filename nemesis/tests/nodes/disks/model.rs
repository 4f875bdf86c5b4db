//! Random calls from several threads, a power loss, and the files held against what POSIX allows.

use std::path::Path;

use quorate_nemesis::{DiskEffect, DiskTrouble};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Watched;
use super::toy::{FILES, JOURNAL, MAX_SIZE, Op, Order, Resize, Sync, Write};

const THREADS: usize = 4;
const OPS_PER_THREAD: usize = 60;
/// Where an append lands is not known, so appends have a file to themselves.
const APPENDED: usize = 3;
/// A mapping past the end of a file is fatal, so this one is never cut.
const MAPPED: usize = 4;

/// An operation, with its places in the journal.
#[derive(Clone, Copy, Debug)]
struct Call {
    file: usize,
    op: Op,
    began: usize,
    /// `usize::MAX` if it never did.
    ended: usize,
}

#[tokio::test]
async fn nothing_synced_is_ever_lost() {
    let seeds = std::env::var("QUORATE_DISK_SEEDS").map_or(60, |it| it.parse().unwrap());
    let (mut lost, mut torn) = (0, 0);
    for seed in 0..seeds {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // To sync a whole disk takes as long as other programs have left it to do.
        let (mut node, syncs) = match seed {
            0 => (Watched::new(), SYNCS),
            _ if seed % 2 == 0 => (Watched::new(), &SYNCS[..5]),
            _ => (Watched::under(Path::new("/dev/shm")), &SYNCS[..6]),
        };
        let mut value = 0;
        let mut script =
            || (0..OPS_PER_THREAD).map(|_| draw(&mut rng, syncs, &mut value)).collect();
        let scripts: Vec<Vec<_>> = (0..THREADS).map(|_| script()).collect();
        for file in 0..FILES {
            let length = if file == MAPPED { MAX_SIZE } else { 0 };
            node.tell(&Order::One(file, Op::Resize(Resize::ByDescriptor, length))).await;
            assert_eq!(node.toy.hear().await, "ok");
        }
        node.supervisor.settle_disk().await.unwrap();
        let [writes, syncs] = [(); 2].map(|()| DiskEffect::WaitMs(rng.random_range(0..3)));
        if rng.random_bool(0.3) {
            node.supervisor.trouble_disk(DiskTrouble::new(writes, syncs)).await.unwrap();
        }
        node.tell(&Order::Threads(scripts.clone(), rng.random_range(1..THREADS * OPS_PER_THREAD)))
            .await;
        assert_eq!(node.toy.hear().await, "ready");

        let loss = node.lose_power(rng.random_bool(0.5).then_some(seed)).await;

        assert_eq!(loss.status.hidden, None);
        let calls = calls(&scripts, &std::fs::read(node.data().join(JOURNAL)).unwrap());
        for file in 0..FILES {
            assert_eq!(check(&calls, file, &node.read(file)), Ok(()), "seed {seed}, file {file}");
        }
        lost += u64::from(!loss.lost.is_empty());
        torn += loss.torn;
    }
    assert!(
        lost > seeds / 2 && torn > 0,
        "{lost} seeds lost anything, and {torn} writes were torn"
    );
}

/// The control.
#[test]
fn the_model_tells_a_lost_synced_write_from_a_lost_unsynced_one() {
    for (file, how) in [(0, Write::Plain), (APPENDED, Write::Append)] {
        let write = vec![(file, Op::Write { how, offset: 0, length: 2, value: 7 })];
        let scripts = [write, vec![(file, Op::Sync(Sync::Data))]];
        let check = |journal: &[u8], bytes: &[u8]| check(&calls(&scripts, journal), file, bytes);
        assert!(check(&[0, 0, 1, 1], &[7, 7]).is_ok());
        assert!(check(&[0, 0, 1, 1], &[7]).is_err());
        assert!(check(&[0, 1, 0, 1], &[7]).is_ok(), "the write returned after the sync began");
        assert!(check(&[0, 0, 1], &[]).is_ok(), "the sync never returned");
        assert!(check(&[0, 0, 1], &[8]).is_err(), "nobody wrote that");
    }
}

const SYNCS: &[Sync] = &[
    Sync::File,
    Sync::Data,
    Sync::Range,
    Sync::Mapping,
    Sync::OtherProcess,
    Sync::FileSystem,
    Sync::Everything,
];

/// Each write gets a value of its own.
fn draw(rng: &mut ChaCha8Rng, syncs: &[Sync], value: &mut u8) -> (usize, Op) {
    use Write::*;
    const PLAIN: &[Write] =
        &[Plain, AtOffset, Gathered, GatheredAtOffset, SendFile, Splice, CopyRange, PunchHole];
    const SYNCED: &[Write] = &[OpenedSync, OpenedDataSync, SyncFlag, DataSyncFlag];
    const RESIZES: &[Resize] = &[
        Resize::ByDescriptor,
        Resize::ByPath,
        Resize::ByOpening,
        Resize::ByOpenat2,
        Resize::Allocate,
    ];
    let (file, kind) = (rng.random_range(0..FILES), rng.random_range(0..20));
    let hows: &[Write] = match (kind, file) {
        (0..3, _) => return (file, Op::Sync(*syncs.choose(rng).unwrap())),
        (3, _) => return (file, Op::Rename),
        (4..6, APPENDED) => &[AppendSynced],
        (_, APPENDED) => &[Append, AppendByFlag],
        (4..6, _) => SYNCED,
        (6, MAPPED) => &[Mapped, MappedThenUnprotected, Asynchronous],
        (6..9, ..APPENDED) => {
            return (
                file,
                Op::Resize(*RESIZES.choose(rng).unwrap(), rng.random_range(1..MAX_SIZE)),
            );
        }
        _ => PLAIN,
    };
    let (how, length) = (*hows.choose(rng).unwrap(), rng.random_range(1..1500));
    *value += 1;
    (file, Op::Write { how, offset: rng.random_range(0..MAX_SIZE - length), length, value: *value })
}

fn calls(scripts: &[Vec<(usize, Op)>], journal: &[u8]) -> Vec<Call> {
    let mut calls = Vec::new();
    for (thread, script) in scripts.iter().enumerate() {
        let places: Vec<_> = (0..journal.len()).filter(|&at| journal[at] == thread as u8).collect();
        for (places, &(file, op)) in places.chunks(2).zip(script) {
            calls.push(Call {
                file,
                op,
                began: places[0],
                ended: *places.get(1).unwrap_or(&usize::MAX),
            });
        }
    }
    calls
}

/// Each byte must come from a call that no durable call to the same byte followed. A byte past the
/// end of the file counts as zero, which no write has for its value.
fn check(calls: &[Call], file: usize, bytes: &[u8]) -> Result<(), String> {
    let changes = calls.iter().filter(|call| call.file == file);
    let changes: Vec<_> = changes.map(|call| (call, call.is_durable(calls))).collect();
    if file == APPENDED {
        return check_appends(&changes, bytes);
    }
    for at in 0..MAX_SIZE {
        let setters =
            changes.iter().filter_map(|&(call, durable)| Some((call, durable, call.sets(at)?)));
        let last_durable = setters.clone().filter(|it| it.1).map(|it| it.0.began).max();
        let found = bytes.get(at as usize).copied().unwrap_or(0);
        let mut allowed = setters.filter(|it| Some(it.0.ended) > last_durable).map(|it| it.2);
        if !(allowed.any(|value| value == found) || (found == 0 && last_durable.is_none())) {
            return Err(format!("byte {at} is {found} after {changes:#?}"));
        }
    }
    Ok(())
}

fn check_appends(changes: &[(&Call, bool)], bytes: &[u8]) -> Result<(), String> {
    let mut explained = 0;
    for &(call, durable) in changes {
        let Op::Write { length, value, .. } = call.op else { continue };
        let found = bytes.iter().filter(|&&byte| byte == value).count() as u64;
        if found > length || (durable && found < length) {
            return Err(format!("{found} bytes are left of {call:?}"));
        }
        explained += found as usize;
    }
    (explained == bytes.len()).then_some(()).ok_or_else(|| "nobody wrote some bytes".to_owned())
}

impl Call {
    fn sets(&self, at: u64) -> Option<u8> {
        match self.op {
            Op::Write { how, offset, length, value } => (offset..offset + length)
                .contains(&at)
                .then_some(if how == Write::PunchHole { 0 } else { value }),
            Op::Resize(Resize::ByDescriptor | Resize::ByPath, length) => {
                (at >= length).then_some(0)
            }
            Op::Resize(Resize::ByOpening | Resize::ByOpenat2, _) => Some(0),
            _ => None,
        }
    }

    fn is_durable(&self, calls: &[Call]) -> bool {
        use Write::*;
        let covers = |sync: &Call| match sync.op {
            Op::Sync(Sync::FileSystem | Sync::Everything) => true,
            Op::Sync(_) => sync.file == self.file,
            _ => false,
        };
        let syncs_itself = matches!(
            self.op,
            Op::Write {
                how: OpenedSync | OpenedDataSync | SyncFlag | DataSyncFlag | AppendSynced,
                ..
            }
        );
        let mut syncs = calls.iter().filter(|call| call.ended < usize::MAX && covers(call));
        self.ended < usize::MAX && (syncs_itself || syncs.any(|sync| self.ended < sync.began))
    }
}
