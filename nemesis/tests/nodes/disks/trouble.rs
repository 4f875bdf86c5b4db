//! Slow and failing disks.

use std::time::{Duration, Instant};

use quorate_nemesis::DiskEffect::{Eio, Enospc, WaitMs, Work};
use quorate_nemesis::DiskTrouble;

use super::power_loss::{with_ones, write};
use super::toy::{Op, Order, Sync, Write};

const SYNC: Op = Op::Sync(Sync::File);

#[tokio::test]
async fn slow_calls_wait_and_are_counted() {
    let mut node = with_ones().await;
    let append = write(Write::Append, 0, 1, 2);
    for (trouble, slow, quick) in
        [((WaitMs(80), Work), append, SYNC), ((Work, WaitMs(80)), SYNC, append)]
    {
        let trouble = DiskTrouble::new(trouble.0, trouble.1);
        let (before, began) =
            (node.supervisor.trouble_disk(trouble).await.unwrap(), Instant::now());
        node.have(&[slow, quick]).await;
        assert!(began.elapsed() >= Duration::from_millis(80));
        let after = node.supervisor.trouble_disk(DiskTrouble::default()).await.unwrap();
        assert_eq!(after.delayed, before.delayed + 1);
    }
    assert_eq!(node.read(0).len(), 2002);
}

#[tokio::test]
async fn a_held_write_has_not_happened_and_goes_on_when_the_disk_is_mended() {
    for is_killed in [false, true] {
        let mut node = with_ones().await;
        node.supervisor.trouble_disk(DiskTrouble::new(WaitMs(600_000), Work)).await.unwrap();
        node.tell(&Order::One(0, write(Write::Append, 0, 1, 2))).await;
        while node.supervisor.settle_disk().await.unwrap().delayed == 0 {}
        assert_eq!(node.read(0).len(), 2000);
        node.supervisor.pause().await.unwrap();
        node.supervisor.resume().await.unwrap();
        if is_killed {
            assert_eq!(node.supervisor.kill().await.unwrap().len(), 1);
        }
        node.supervisor.trouble_disk(DiskTrouble::default()).await.unwrap();
        assert_eq!(node.toy.hear().await, if is_killed { "the end" } else { "ok" });
        assert_eq!(node.read(0).len(), if is_killed { 2000 } else { 2001 });
    }
}

#[tokio::test]
async fn failing_writes_change_nothing_and_go_on_failing_after_a_restart() {
    let mut node = with_ones().await;
    for (effect, error) in [(Eio, "EIO"), (Enospc, "ENOSPC")] {
        node.supervisor.trouble_disk(DiskTrouble::new(effect, Work)).await.unwrap();
        node.supervisor.kill().await.unwrap();
        node.restart();
        assert_eq!(node.attempt(write(Write::Plain, 0, 1, 2)).await, error);
        assert_eq!(node.attempt(write(Write::SyncFlag, 0, 1, 2)).await, error);
        node.have(&[SYNC]).await;
    }
    node.shell("echo only the data directory fails > ../outside").await;
    assert_eq!(node.supervisor.trouble_disk(DiskTrouble::default()).await.unwrap().failed, 4);
    assert_eq!(node.read(0), [1; 2000]);
}

#[tokio::test]
async fn data_whose_sync_failed_is_not_durable() {
    let mut node = with_ones().await;
    node.supervisor.trouble_disk(DiskTrouble::new(Work, Eio)).await.unwrap();
    node.have(&[write(Write::Append, 0, 1, 2)]).await;
    assert_eq!(node.attempt(SYNC).await, "EIO");
    node.lose_power(None).await;
    assert_eq!(node.read(0), [1; 2000]);
}
