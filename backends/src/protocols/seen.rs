//! What the fast-read protocols share: who has seen a value, and whether that is enough.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::machine::ClientId;

/// The clients, or virtual nodes, to which a server has shown a value or that sent it there.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Seen(u128);

impl Seen {
    pub(crate) const CAPACITY: usize = u128::BITS as usize;

    pub(crate) fn insert(&mut self, witness: usize) {
        self.0 |= 1 << (witness % Seen::CAPACITY);
    }

    fn iter(self) -> impl Iterator<Item = usize> {
        let rest = std::iter::successors(Some(self.0), |bits| Some(bits & bits.wrapping_sub(1)));
        rest.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
    }
}

impl fmt::Debug for Seen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

/// The largest |MS| + t·|∩ seen| over all subsets MS of the replies that hold some value.
///
/// The papers ask for an α and an MS with |MS| ≥ S − αt and |∩ seen| ≥ α. The best α is |∩ seen|,
/// so their predicate says that this number reaches S.
///
/// No subset need be tried. Join each reply to the witnesses that it lacks: MS with its common
/// witnesses is then an independent set of a bipartite graph in which a reply weighs 1 and a witness
/// t. By Kőnig's theorem the heaviest weighs the total less the largest matching that gives each
/// witness at most t replies.
pub(crate) fn support(replies: &[Seen], faults: usize) -> usize {
    let witnesses = replies.iter().fold(0, |all, seen| all | seen.0);
    let lacks: Vec<_> = replies.iter().map(|seen| witnesses & !seen.0).collect();
    let mut matching = Matching { lacks: &lacks, faults, partner: vec![None; replies.len()] };
    let matched = (0..replies.len()).filter(|&reply| matching.place(reply, &mut 0)).count();
    replies.len() + faults * witnesses.count_ones() as usize - matched
}

struct Matching<'a> {
    lacks: &'a [u128],
    faults: usize,
    /// The witness that each reply is matched with.
    partner: Vec<Option<usize>>,
}

impl Matching<'_> {
    /// Matches `reply` with a witness not yet `tried`, moving other replies along if need be.
    fn place(&mut self, reply: usize, tried: &mut u128) -> bool {
        while let Some(witness) = Seen(self.lacks[reply] & !*tried).iter().next() {
            *tried |= 1 << witness;
            let load = self.partner.iter().filter(|&&other| other == Some(witness)).count();
            let mut rivals = 0..self.partner.len();
            if load < self.faults
                || rivals.any(|it| self.partner[it] == Some(witness) && self.place(it, tried))
            {
                self.partner[reply] = Some(witness);
                return true;
            }
        }
        false
    }
}

/// Names a request: its client, and how many that client has sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RequestId {
    pub(crate) client: ClientId,
    pub(crate) count: u64,
}

/// The count of the latest request that a server has had from each client.
///
/// The proofs take a reader in a seen set to know the value by its next read. A late or repeated
/// request would put it there with a reply that it never looks at, so those change nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Counters(Vec<u64>);

impl Counters {
    /// Whether `request_id` is new, which it is only once.
    pub(crate) fn admit(&mut self, RequestId { client, count }: RequestId) -> bool {
        let client = client.0 % Seen::CAPACITY;
        if self.0.len() <= client {
            self.0.resize(client + 1, 0);
        }
        let new = count > self.0[client];
        self.0[client] = self.0[client].max(count);
        new
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// The predicate in the papers' words, asking for `spare` more witnesses than α.
    fn as_defined(replies: &[Seen], s: usize, t: usize, readers: usize, spare: usize) -> bool {
        (1..1_u32 << replies.len()).any(|subset| {
            let chosen = (0..replies.len()).filter(|index| subset >> index & 1 == 1);
            let common = chosen.fold(u128::MAX, |all, index| all & replies[index].0);
            (1..=readers + 1).any(|alpha| {
                subset.count_ones() as usize + alpha * t >= s
                    && common.count_ones() as usize >= alpha + spare
            })
        })
    }

    #[test]
    fn the_matching_decides_exactly_the_predicate_of_the_papers() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut outcomes = [0; 3];
        for _ in 0..7000 {
            let t = rng.random_range(1..=3);
            let s = rng.random_range(3 * t + 1..=10 + t);
            let readers = (s - 1) / t - 2;
            let density = rng.random_range(0.3..1.0);
            let mut replies = vec![Seen::default(); rng.random_range(1..=s - t)];
            for seen in &mut replies {
                (0..=readers).filter(|_| rng.random_bool(density)).for_each(|it| seen.insert(it));
            }
            let (holds, amply) = (support(&replies, t) >= s, support(&replies, t) >= s + t);
            assert_eq!(holds, as_defined(&replies, s, t, readers, 0), "{s} {t} {replies:?}");
            assert_eq!(amply, as_defined(&replies, s, t, readers, 1), "{s} {t} {replies:?}");
            outcomes[usize::from(holds) + usize::from(amply)] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 300), "{outcomes:?}");
    }

    #[test]
    fn sixty_replies_that_each_lack_another_witness_need_no_search() {
        let replies: Vec<_> =
            (0..60).map(|lacking| Seen(((1 << 60) - 1) ^ (1 << lacking))).collect();
        assert_eq!(support(&replies, 1), 60);
    }
}
