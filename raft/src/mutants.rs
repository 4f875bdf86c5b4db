//! The bugs that can be switched on. Each is a few lines of `node`, behind `self.has(Mutant::..)`.

/// Whether a mutant was there to be tried while the search was tuned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Set {
    /// It was.
    Tuning,
    /// It was written afterwards, so it shows how the search does on bugs that it has not met.
    HeldOut,
}

impl Set {
    /// What lists call it.
    pub fn name(self) -> &'static str {
        match self {
            Set::Tuning => "tuning",
            Set::HeldOut => "held-out",
        }
    }
}

/// A mutant's row in the list.
#[derive(Clone, Copy, Debug)]
pub struct Listing {
    /// The mutant.
    pub mutant: Mutant,
    /// What `--mutant` calls it.
    pub name: &'static str,
    /// Its set.
    pub set: Set,
    /// The part of Raft that it breaks.
    pub area: &'static str,
    /// The GitHub issue or pull request that reports the bug.
    pub report: &'static str,
}

macro_rules! mutants {
    ($($(#[$doc:meta])+ $mutant:ident: $name:literal, $set:ident, $area:literal, $report:literal;)+) => {
        /// One bug.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Mutant {
            $($(#[$doc])+ $mutant,)+
        }

        /// Every mutant.
        pub const MUTANTS: &[Listing] = &[$(Listing {
            mutant: Mutant::$mutant,
            name: $name,
            set: Set::$set,
            area: $area,
            report: $report,
        },)+];
    };
}

mutants! {
    /// A voter compares logs by their length alone.
    VoteIgnoresTerm: "vote-ignores-term", Tuning, "elections", "sile/noraft#22";
    /// A candidate counts a vote that it was given in an earlier term.
    StaleVoteCounted: "stale-vote-counted", Tuning, "elections", "andreev-io/little-raft#44";
    /// A leader commits an entry of an earlier term once a majority holds it.
    CommitOldTerm: "commit-old-term", Tuning, "commits", "logcabin/logcabin#44";
    /// A follower commits entries beyond those that it has compared with the leader's.
    CommitPastMatch: "commit-past-match", Tuning, "commits", "atomix/copycat#265";
    /// A new leader lets reads through at its commit index, which may lag its predecessor's.
    ReadBeforeCommit: "read-before-commit", Tuning, "reads", "etcd-io/etcd#7331";
    /// A leader that has not yet stepped down lets reads through without asking a majority.
    ReadWithoutQuorum: "read-without-quorum", Tuning, "reads", "tikv/tikv#964";
    /// A leader lets reads through under a lease, which it times by the wall clock.
    LeaseOnWallClock: "lease-on-wall-clock", Tuning, "reads", "vesoft-inc/nebula#2723";
    /// A follower syncs entries when it commits, not before it acknowledges them.
    AckBeforeSync: "ack-before-sync", Tuning, "persistence", "camunda/camunda#4160";
    /// A voter does not save its vote.
    VoteNotSaved: "vote-not-saved", Tuning, "persistence", "NodeDB-Lab/nodedb#161";
    /// A candidate does not save its new term and its vote for itself.
    CandidacyNotSaved: "candidacy-not-saved", Tuning, "persistence", "wenweihu86/raft-java#57";
    /// An update that is sent again after a lost answer is carried out again.
    RetryAppliedTwice: "retry-applied-twice", Tuning, "retries", "fluree/db#1839";
    /// A snapshot claims committed entries that its data does not yet hold.
    SnapshotMissesEntries: "snapshot-misses-entries", Tuning, "snapshots", "etcd-io/etcd#8091";
    /// A voter whose whole log is in its snapshot takes its last term to be zero.
    VoteForgetsSnapshot: "vote-forgets-snapshot", Tuning, "snapshots", "eBay/NuRaft#668";

    /// A voter forgets its vote when it learns who leads the term.
    VoteResetByLeader: "vote-reset-by-leader", HeldOut, "elections", "camunda/camunda#5368";
    /// A follower acknowledges its whole log, not just what it has compared with the leader's.
    AckPastMatch: "ack-past-match", HeldOut, "commits", "ravendb/ravendb#9325";
    /// Replies to a read's first try confirm its retry, and every read queued before that.
    ReadRetryConfirms: "read-retry-confirms", HeldOut, "reads", "etcd-io/etcd#20418";
    /// A leader syncs its entries in the background, yet counts them towards a majority at once.
    LeaderCountsUnsynced: "leader-counts-unsynced", HeldOut, "persistence", "deventlab/d-engine#329";
    /// A node that restarts applies its whole log, committed or not.
    RestartAppliesAll: "restart-applies-all", HeldOut, "persistence", "goraft/raft#69";
    /// An update that was sent, and has no leader to be sent to again, is said to have had no effect.
    NoLeaderAfterSend: "no-leader-after-send", HeldOut, "retries", "RedisLabs/redisraft#23";
    /// A follower that restarts has the index of the leader's snapshot, but its data from before it.
    RestartKeepsOldData: "restart-keeps-old-data", HeldOut, "snapshots", "rqlite/rqlite#2747";
}
