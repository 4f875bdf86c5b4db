//! Plays one targeted schedule: what the general ones of `adversary` seldom or never do.
//!
//! It draws a quorum system, if the protocol takes any and the user named none. On that it plays a
//! general schedule, or one in which several operations are left half done.

mod interruptions;
mod quorums;

use std::borrow::Cow;

use crate::adversary;
use crate::rng::SeededRng;
use crate::run::Run;
use crate::setup::Setup;

/// The first of a seed's streams that general schedules cannot reach.
const FIRST_STREAM: u64 = 1 << 63;

/// Whether `setup` has quorum systems to draw, or operations that retry without a bound.
pub(crate) fn is_called_for(setup: &Setup) -> bool {
    quorums::are_open(setup) || setup.instance.update_rounds.is_none()
}

/// Plays targeted schedule number `index` of `seed` to its end.
pub(crate) fn play(setup: &Setup, seed: u64, index: u64) -> Run<'_> {
    let mut rng = SeededRng::new(seed, FIRST_STREAM + index);
    match quorums::draw(setup, &mut rng) {
        Some(drawn) if rng.chance(50) => adversary::play_on(Cow::Owned(drawn), rng),
        drawn => interruptions::play(drawn.map_or(Cow::Borrowed(setup), Cow::Owned), rng),
    }
}
