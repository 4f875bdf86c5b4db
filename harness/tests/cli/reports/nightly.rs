//! The steps of the nightly workflow, run as the workflow runs them, against a local remote.

use std::process::Command;

use super::{SMALL_SUITE, repository};
use crate::binary::{Ended, Scratch};

#[test]
#[ignore = "needs git and bash"]
fn nights_accumulate_on_a_branch_and_a_night_without_shards_is_not_green() {
    let scratch = Scratch::new();
    scratch.write("s.toml", SMALL_SUITE);
    let remote = scratch.path("remote.git");
    for args in [&["init", "-q"][..], &["init", "-q", "--bare", "remote.git"]] {
        Ended::from(Command::new("git").args(args).current_dir(scratch.path("")).output().unwrap())
            .exits(0);
    }
    let step = |night: &str, args: &[&str]| {
        let mut script = Command::new("bash");
        script.arg(repository(".github/nightly.sh")).args(args).current_dir(scratch.path(""));
        script.env("QUORATE", env!("CARGO_BIN_EXE_quorate")).env("REMOTE", &remote);
        script.envs([("SUITE", "s.toml"), ("SHARDS", "2"), ("NIGHT", night), ("WORK", night)]);
        Ended::from(
            script.env("REVISION", "abc").env_remove("GITHUB_STEP_SUMMARY").output().unwrap(),
        )
    };
    for (night, shards, code) in [("2026-01-01", &["1", "2"][..], 0), ("2026-01-02", &[], 2)] {
        for shard in shards {
            step(night, &["shard", shard]).exits(0);
        }
        for name in ["restore", "merge", "save"] {
            step(night, &[name]).exits(0);
        }
        step(night, &["verdict"]).exits(code);
    }
    step("2026-01-03", &["restore"]).exits(0);
    let nights = &scratch.json("2026-01-03/site/site.json")["nights"];
    assert_eq!(*nights, serde_json::json!(["2026-01-02-s", "2026-01-01-s"]));
    assert!(scratch.read("2026-01-03/site/index.html").contains("4 missing, 0 passed"));

    // A remote that cannot be reached is not one without nights, which `save` would overwrite.
    std::fs::remove_dir_all(&remote).unwrap();
    assert_ne!(step("2026-01-04", &["restore"]).code, 0);
}

/// The workflows and the docs' copy of one, a step at a time.
fn steps() -> Vec<String> {
    let files = [".github/workflows/ci.yml", ".github/workflows/nightly.yml", "docs/nightly.md"];
    let text = files.map(|file| std::fs::read_to_string(repository(file)).unwrap()).concat();
    text.split("\n      - ").map(str::to_owned).collect()
}

#[test]
fn no_action_is_from_before_node_24() {
    let first_on_node_24 = [
        ("checkout", 5),
        ("upload-artifact", 6),
        ("download-artifact", 7),
        ("upload-pages-artifact", 5),
        ("deploy-pages", 5),
    ];
    let steps = steps();
    let used =
        steps.iter().filter_map(|step| step.split_once("uses: actions/")?.1.split_once("@v"));
    assert!(used.clone().count() >= first_on_node_24.len());
    for (action, rest) in used {
        let least = first_on_node_24.iter().find(|known| known.0 == action).expect(action).1;
        assert!(rest.lines().next().unwrap().parse::<u32>().unwrap() >= least, "{action}");
    }
}

#[test]
fn a_re_run_finds_no_artifact_name_taken() {
    let steps = steps();
    let using = |action: &'static str| steps.iter().filter(move |step| step.contains(action));
    assert!(using("/upload-artifact@").all(|step| step.contains("overwrite: true")));
    for action in ["/upload-pages-artifact@", "/deploy-pages@"] {
        let name = "name: github-pages-${{ github.run_attempt }}";
        assert_eq!(using(action).map(|step| step.contains(name)).collect::<Vec<_>>(), [true]);
    }
}
