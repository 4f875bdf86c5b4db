//! Exactly what a power loss takes, one call at a time.

use std::collections::BTreeSet;
use std::fs;
use std::time::Duration;

use quorate_nemesis::SyncKind;

use super::Watched;
use super::toy::{Op, Order, Resize, Sync, Write};
use crate::node::Console;

const SYNC: Op = Op::Sync(Sync::Data);

pub(super) fn write(how: Write, offset: u64, length: u64, value: u8) -> Op {
    Op::Write { how, offset, length, value }
}

/// A node whose file holds 2000 ones, all synced.
pub(super) async fn with_ones() -> Watched {
    let mut node = Watched::new();
    node.have(&[write(Write::Plain, 0, 2000, 1), SYNC]).await;
    node
}

#[tokio::test]
async fn every_kind_of_change_is_undone_unless_it_was_synced() {
    use Write::*;
    let writes = [Plain, AtOffset, Gathered, GatheredAtOffset, SendFile, Splice, CopyRange];
    let writes = writes.into_iter().chain([Append, AppendByFlag, PunchHole]);
    let cuts = [Resize::ByDescriptor, Resize::ByPath, Resize::ByOpening, Resize::ByOpenat2];
    let grown = [Resize::ByDescriptor, Resize::Allocate].map(|how| Op::Resize(how, 3000));
    let changes = writes.map(|how| write(how, 1500, 1000, 2));
    let mut node = with_ones().await;
    for change in changes.chain(cuts.map(|how| Op::Resize(how, 10))).chain(grown) {
        node.have(&[change, Op::Rename]).await;
        assert_ne!(node.read(0), [1; 2000], "{change:?}");
        let loss = node.lose_power(None).await;
        assert_eq!(node.read(0), [1; 2000], "{change:?}");
        assert!(matches!(loss.lost[..], [(_, 500..=2000)]), "{change:?}: {loss:?}");
        node.restart();
    }
}

#[tokio::test]
async fn every_kind_of_sync_keeps_what_came_before_it_and_no_more() {
    use Sync::*;
    let syncs = [File, Data, Range, Mapping, OtherProcess, FileSystem, Everything].map(Op::Sync);
    let writes = [Write::OpenedSync, Write::OpenedDataSync, Write::SyncFlag, Write::DataSyncFlag];
    let mut node = Watched::new();
    for (value, sync) in (1..).zip(syncs.into_iter().chain(writes.map(|how| write(how, 2, 1, 0)))) {
        node.have(&[write(Write::Plain, 0, 2, value), Op::Rename, sync]).await;
        node.have(&[write(Write::Plain, 1, 1, 99)]).await;
        node.lose_power(None).await;
        assert_eq!(node.read(0)[..2], [value; 2], "{sync:?}");
        node.restart();
    }
}

#[tokio::test]
async fn a_seeded_loss_keeps_the_first_writes_and_tears_the_next_between_sectors() {
    let (mut node, mut kept) = (with_ones().await, BTreeSet::new());
    for seed in 0..30 {
        node.have(&[write(Write::Plain, 0, 1000, 2), write(Write::Plain, 1000, 1000, 2)]).await;
        let loss = node.lose_power(Some(seed)).await;
        let twos = node.read(0).iter().take_while(|&&byte| byte == 2).count();
        assert_eq!(node.read(0)[twos..], vec![1; 2000 - twos]);
        assert_eq!(loss.lost.iter().map(|it| it.1).sum::<u64>(), 2000 - twos as u64);
        assert_eq!(loss.torn == 1, twos % 1000 != 0);
        kept.insert(twos);
        node.restart();
        node.have(&[write(Write::Plain, 0, 2000, 1), SYNC]).await;
    }
    assert!(kept.is_subset(&[0, 512, 1000, 1024, 1536, 2000].into()) && kept.len() > 3, "{kept:?}");
}

#[tokio::test]
async fn a_kill_loses_nothing_but_leaves_it_for_a_later_power_loss() {
    let mut node = with_ones().await;
    node.have(&[write(Write::Append, 0, 5, 2)]).await;
    node.supervisor.kill().await.unwrap();
    assert_eq!(node.read(0).len(), 2005);
    node.restart();
    node.lose_power(None).await;
    assert_eq!(node.read(0).len(), 2000);
}

/// Returns once the toy is in a sync, which is then held for `hold`.
async fn begin_sync(node: &mut Watched, hold: Duration) {
    let order = serde_json::to_string(&Order::One(0, SYNC)).unwrap();
    // The supervisor gets the request first, since both go down one pipe.
    let began = node.supervisor.next_sync(SyncKind::Any, hold);
    tokio::join!(biased; began, node.toy.tell(order)).0.unwrap();
}

#[tokio::test]
async fn a_sync_that_has_only_begun_saves_nothing() {
    let mut node = with_ones().await;
    node.have(&[write(Write::Append, 0, 5, 2)]).await;
    begin_sync(&mut node, Duration::from_secs(600)).await;
    node.lose_power(None).await;
    assert_eq!(node.read(0).len(), 2000);
}

#[tokio::test]
async fn a_wait_for_a_rare_sync_lets_the_usual_ones_pass() {
    let mut node = with_ones().await;
    let began = node.supervisor.next_sync(SyncKind::Rare, Duration::from_secs(600));
    let syncs = async {
        // If the first were held, this would never end.
        node.toy.tell(serde_json::to_string(&Order::One(0, SYNC)).unwrap()).await;
        assert_eq!(node.toy.hear().await, "ok");
        let script = format!(
            "cd {:?} && echo 1 > snapshot && sync snapshot",
            node.scratch.path().join("data")
        );
        Console::shell(&node.supervisor, &script)
    };
    tokio::join!(biased; began, syncs).0.unwrap();
    node.lose_power(None).await;
    assert_eq!(fs::read(node.data().join("snapshot")).unwrap(), b"");
}

#[tokio::test]
async fn syncs_that_are_held_for_a_power_loss_work_again_after_it() {
    let mut node = with_ones().await;
    node.supervisor.hold_syncs().await.unwrap();
    node.have(&[write(Write::Append, 0, 5, 2)]).await;
    begin_sync(&mut node, Duration::ZERO).await;
    node.lose_power(None).await;
    assert_eq!((node.toy.hear().await, node.read(0).len()), ("the end".to_owned(), 2000));
    node.restart();
    node.have(&[SYNC]).await;
}

#[tokio::test]
async fn a_file_that_can_be_written_unseen_is_kept_whole_until_the_node_dies() {
    for how in [Write::Mapped, Write::MappedThenUnprotected, Write::Asynchronous] {
        let mut node = with_ones().await;
        node.have(&[
            write(Write::Plain, 0, 1, 2),
            write(how, 1, 1, 3),
            write(Write::Plain, 2, 1, 4),
        ])
        .await;
        assert_eq!(node.lose_power(None).await.kept, ["0"], "{how:?}");
        node.restart();
        node.have(&[write(Write::Plain, 3, 1, 5)]).await;
        node.lose_power(None).await;
        assert_eq!(node.read(0)[..4], [2, 3, 4, 1], "{how:?}");
    }
}

#[tokio::test]
async fn io_uring_is_not_there() {
    assert_eq!(Watched::new().attempt(Op::OpenRing).await, "ENOSYS");
}

#[tokio::test]
async fn a_process_that_hides_loses_nothing_and_is_reported() {
    let mut node = with_ones().await;
    node.have(&[write(Write::Append, 0, 5, 2), Op::Hide, SYNC]).await;
    let hidden = node.lose_power(None).await.status.hidden.unwrap();
    assert!(hidden.starts_with("the system does not show what exe does"), "{hidden}");
    assert_eq!(node.read(0).len(), 2005);
}

#[tokio::test]
async fn a_file_that_a_stranger_has_written_to_is_left_alone() {
    let mut node = with_ones().await;
    node.have(&[write(Write::Append, 0, 5, 2)]).await;
    fs::write(node.data().join("0"), [3; 4000]).unwrap();
    node.lose_power(None).await;
    assert_eq!(node.read(0), [3; 4000]);
}

#[tokio::test]
async fn names_stay_and_only_files_under_the_data_directory_lose_anything() {
    let mut node = Watched::new();
    node.shell("echo a > ../outside && ln -s ../outside link && echo b >> link").await;
    node.shell("echo c >> link && mkdir d && echo e > d/new && chmod 444 d/new").await;
    let loss = node.lose_power(None).await;
    assert_eq!(loss.lost, [("d/new".to_owned(), 2)]);
    assert_eq!(fs::read_to_string(node.data().join("link")).unwrap(), "a\nb\nc\n");
    assert_eq!(fs::read(node.data().join("d/new")).unwrap(), b"");
}

#[tokio::test]
async fn a_pid_file_does_not_hide_that_the_data_is_out_of_reach() {
    let twenty = |file| format!("echo 1 > pid; for i in $(seq 20); do echo $i >> {file}; done");
    let mut node = Watched::new();
    node.shell(&twenty("../wal")).await;
    let why = node.lose_power(None).await.status.out_of_reach.unwrap();
    assert!(why.ends_with("wal\", and next to nothing under {data}"), "{why}");

    node.shell(&twenty("wal")).await;
    node.shell(&twenty("wal")).await;
    node.shell(&twenty("../wal")).await;
    let status = node.lose_power(None).await.status;
    assert!(status.out_of_reach.is_none() && status.outside.unwrap().ends_with("/wal"));

    let mut node = with_ones().await;
    node.have(&[write(Write::Mapped, 0, 1, 2)]).await;
    assert!(node.lose_power(None).await.status.out_of_reach.unwrap().contains("through mmap"));
}

#[tokio::test]
async fn what_was_written_before_the_disk_settled_stays() {
    let mut node = Watched::new();
    node.have(&[write(Write::Append, 0, 5, 2)]).await;
    node.supervisor.settle_disk().await.unwrap();
    assert_eq!(node.lose_power(None).await.lost, []);
    assert_eq!(node.read(0), [2; 5]);
}

#[tokio::test]
async fn past_the_limit_of_memory_a_file_counts_as_written_back() {
    let mut node = with_ones().await;
    node.have(&[write(Write::Plain, 1 << 30, 1, 1), SYNC, write(Write::Plain, 0, 5, 2)]).await;
    node.have(&[Op::Resize(Resize::ByPath, 7)]).await;
    node.lose_power(None).await;
    assert_eq!(node.read(0), [2, 2, 2, 2, 2, 1, 1]);
}
