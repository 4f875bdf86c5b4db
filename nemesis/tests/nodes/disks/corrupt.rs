//! Damage to the files of a node that is down.

use std::fs;
use std::os::unix::fs::symlink;

use super::Watched;
use super::power_loss::{with_ones, write};
use super::toy::{Op, Resize, Write};

#[tokio::test]
async fn bits_flip_or_the_file_is_cut_short_just_as_reported_and_never_in_unused_space() {
    let (mut node, mut kinds) = (with_ones().await, [0, 0]);
    for seed in 0..20 {
        node.have(&[write(Write::Plain, 0, 2000, 1), Op::Resize(Resize::ByPath, 1 << 20)]).await;
        node.supervisor.kill().await.unwrap();
        let before = node.read(0);
        let done = node.supervisor.corrupt(&node.data(), seed).await.unwrap().unwrap();
        let after = node.read(0);

        let differences = before.iter().zip(&after).map(|(old, new)| (old ^ new).count_ones());
        let flipped: Vec<_> = (0..).zip(differences).filter(|it| it.1 > 0).collect();
        assert_eq!(flipped, done.flipped.iter().map(|&at| (at, 1)).collect::<Vec<_>>());
        assert_eq!((&*done.file, done.cut), ("0", (before.len() - after.len()) as u64));
        assert!(*done.flipped.last().unwrap_or(&(after.len() as u64)) < 2000, "{done:?}");
        kinds[usize::from(done.flipped.is_empty())] += 1;
        // A power loss does not mend it.
        node.lose_power(None).await;
        assert!(node.read(0) == after);
        node.restart();
    }
    assert!(kinds[0] > 0 && kinds[1] > 0, "{kinds:?}");
}

#[tokio::test]
async fn no_link_leads_the_damage_out_of_the_data_directory() {
    let mut node = Watched::new();
    node.shell("mkdir ../mine && echo mine > ../mine/file && ln ../mine/file hard && : > empty")
        .await;
    symlink("../mine", node.data().join("folder")).unwrap();
    symlink("../mine/file", node.data().join("soft")).unwrap();
    assert_eq!(node.supervisor.corrupt(&node.data(), 1).await.unwrap(), None);
    assert_eq!(fs::read_to_string(node.data().join("hard")).unwrap(), "mine\n");
}
