//! Looks for a variant of a recipe that fails more often.
//!
//! A recipe that seldom fails has hit a narrow window by luck. Slower links or disks widen it, and
//! another wait may aim at it better. Or it needs a cluster with a longer log. The variant with the
//! best record is played again, and a new one is drawn when none looks better than an untried one.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::hunt::compose::{rounded, scale};
use crate::hunt::palette::Palette;
use crate::hunt::recipe::{Cue, Kind, Recipe, Role, Step, Strike};

/// How often an untried variant is thought to fail, and how many plays that belief is worth.
const UNTRIED: (f64, f64) = (0.3, 2.0);
/// A variant is good enough once it has failed so many times, at such a rate.
const ENOUGH: (u32, f64) = (5, 0.7);
/// In election times. Slower links would keep leaders from being elected.
const SLOWEST_LINK: f64 = 0.12;
const SLOWEST_DISK: f64 = 1.0;
const MOST_CLIENTS: u8 = 6;
/// Gives a new cluster a past, as the one had on which the bug was found.
const AGEING: [Step; 2] = [Step::write(Role::Leader, 300), Step::Await { event: Cue::Answered }];

pub(super) struct Widener {
    variants: Vec<Variant>,
    palette: Palette,
    rng: ChaCha8Rng,
}

#[derive(Default)]
struct Variant {
    steps: Vec<Step>,
    failures: u32,
    plays: u32,
    under_way: u32,
}

impl Variant {
    /// How often it fails, if so many more plays were to pass.
    fn rate(&self, passes: f64) -> f64 {
        let (rate, weight) = UNTRIED;
        (f64::from(self.failures) + rate * weight) / (f64::from(self.plays) + passes + weight)
    }
}

impl Widener {
    /// For a recipe with so many `failures` in so many `plays`.
    pub(super) fn new(recipe: &Recipe, failures: u32, plays: u32, palette: Palette) -> Widener {
        let first = Variant { steps: recipe.steps.clone(), failures, plays, under_way: 0 };
        Widener { variants: vec![first], palette, rng: ChaCha8Rng::seed_from_u64(recipe.seed) }
    }

    /// While no variant fails half the time, every other new one comes from `elsewhere`, if that has one.
    pub(super) fn next(&mut self, elsewhere: impl FnOnce() -> Option<Vec<Step>>) -> Vec<Step> {
        // Plays under way count for something, or every job would get the same variant.
        let hope = |it: &Variant| it.rate(f64::from(it.under_way) * 0.6);
        let hopeful = self.variants.iter().filter(|it| hope(it) > UNTRIED.0);
        let steps = match hopeful.max_by(|a, b| hope(a).total_cmp(&hope(b))) {
            Some(variant) => variant.steps.clone(),
            None if self.best().1 < 0.5 && self.rng.random_bool(0.5) => {
                elsewhere().unwrap_or_else(|| self.draw())
            }
            None => self.draw(),
        };
        self.variant(&steps).under_way += 1;
        steps
    }

    /// Takes whether `steps` failed, if that is known.
    pub(super) fn learn(&mut self, steps: &[Step], failed: Option<bool>) {
        let variant = self.variant(steps);
        variant.under_way = variant.under_way.saturating_sub(1);
        variant.plays += u32::from(failed.is_some());
        variant.failures += u32::from(failed == Some(true));
    }

    /// Whether the best variant fails often enough to be shortened.
    pub(super) fn is_usable(&self) -> bool {
        self.best().1 > UNTRIED.0
    }

    pub(super) fn is_done(&self) -> bool {
        let Variant { failures, plays, .. } = *self.leading();
        failures >= ENOUGH.0 && f64::from(failures) >= ENOUGH.1 * f64::from(plays)
    }

    /// The best variant, and how often it is thought to fail.
    pub(super) fn best(&self) -> (&[Step], f64) {
        (&self.leading().steps, self.leading().rate(0.0))
    }

    fn leading(&self) -> &Variant {
        // One failure of a variant may be luck.
        let proven = self.variants[1..].iter().filter(|it| it.failures > 1);
        proven.fold(&self.variants[0], |a, b| if b.rate(1.0) > a.rate(1.0) { b } else { a })
    }

    fn variant(&mut self, steps: &[Step]) -> &mut Variant {
        let known = self.variants.iter().position(|it| it.steps == steps);
        let index = known.unwrap_or(self.variants.len());
        if known.is_none() {
            self.variants.push(Variant { steps: steps.to_vec(), ..Variant::default() });
        }
        &mut self.variants[index]
    }

    fn draw(&mut self) -> Vec<Step> {
        let mut steps = self.leading().steps.clone();
        for (kind, least, most) in
            [(Kind::Delay, 0.04, SLOWEST_LINK), (Kind::SlowDisk, 0.05, SLOWEST_DISK)]
        {
            if self.palette.has(kind, Role::All) && self.rng.random_bool(0.45) {
                let by = scale(&mut self.rng, least, most);
                slow_down(&mut steps, Strike { by, ..Strike::new(kind, Role::All) });
            }
        }
        // The fewer the steps, the likelier each is to change.
        let chance = (3.0 / steps.len().max(1) as f64).min(0.5);
        for index in (0..steps.len()).rev() {
            if self.rng.random_bool(chance) {
                self.aim_anew(&mut steps, index);
            }
        }
        if self.rng.random_bool(0.35) && !steps.contains(&AGEING[0]) {
            steps.splice(..0, AGEING);
        }
        steps
    }

    fn aim_anew(&mut self, steps: &mut Vec<Step>, index: usize) {
        let factor = *[0.3, 0.6, 1.6, 3.0].choose(&mut self.rng).unwrap_or(&1.0);
        let is_awaited = matches!(steps.get(index + 1), Some(Step::Await { .. }));
        match &mut steps[index] {
            Step::Wait { elections } => *elections = rounded((*elections * factor).min(3.0)),
            Step::Write { to, .. } if !is_awaited && *to != Role::Struck && factor < 1.0 => {
                steps.insert(index + 1, Step::Await { event: Cue::Acknowledged });
            }
            Step::Write { count, .. } => *count = (*count * 3).min(40).max(*count),
            Step::Strike(strike) if strike.fault == Kind::TornPowerLoss => {
                strike.fault = Kind::PowerLoss;
            }
            Step::Load(load) => {
                let more = |clients: u8| (clients * 3).min(MOST_CLIENTS);
                (load.writers, load.readers) = (more(load.writers), more(load.readers));
                load.rest = rounded(load.rest * factor.min(0.6));
            }
            _ => {}
        }
    }
}

/// Gives the recipe's faults of this kind the size of `slow`, or begins with it if there are none.
fn slow_down(steps: &mut Vec<Step>, slow: Strike) {
    let mut has_one = false;
    for step in steps.iter_mut() {
        if let Step::Strike(strike) = step
            && strike.fault == slow.fault
        {
            (strike.by, has_one) = (slow.by, true);
        }
    }
    steps.splice(..0, (!has_one).then_some(Step::Strike(slow)));
}

#[cfg(test)]
mod tests {
    use quorate_nemesis::Fault;

    use super::*;

    /// Widens a write and a kill with four plays at once. Gives the result, and the plays.
    fn widened(seed: u64, faults: &[Fault], rate: fn(&[Step]) -> f64) -> (Vec<Step>, usize) {
        let kill = Step::Strike(Strike::new(Kind::Kill, Role::Leader));
        let recipe = Recipe { seed, steps: vec![Step::write(Role::Leader, 1), kill] };
        let mut widener = Widener::new(&recipe, 1, 7, Palette(faults.to_vec()));
        let (mut rng, mut plays) = (ChaCha8Rng::seed_from_u64(!seed), 0);
        while !widener.is_done() && plays < 200 {
            for steps in [(); 4].map(|()| widener.next(|| None)) {
                widener.learn(&steps, Some(rng.random_bool(rate(&steps))));
            }
            plays += 4;
        }
        (widener.best().0.to_vec(), plays)
    }

    #[test]
    fn a_window_that_a_slow_disk_widens_is_widened() {
        let rate = |steps: &[Step]| {
            let is_slow = |it: &Step| matches!(it, Step::Strike(it) if it.fault == Kind::SlowDisk && it.by > 0.2);
            if steps.iter().any(is_slow) { 0.9 } else { 0.1 }
        };
        for seed in 0..20 {
            let (steps, plays) = widened(seed, Fault::ALL, rate);
            assert!(rate(&steps) > 0.5 && plays < 100, "{steps:?} after {plays}");
        }
    }

    #[test]
    fn no_fault_is_added_that_was_not_asked_for() {
        let (steps, _) = widened(1, &[Fault::Kill], |steps| {
            assert!(steps.iter().all(|step| Palette(vec![Fault::Kill]).allows(step)));
            0.0
        });
        assert_eq!(steps.len(), 2);
    }
}
