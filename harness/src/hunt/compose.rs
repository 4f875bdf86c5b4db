//! Drawing a recipe at random.
//!
//! Each recipe first draws a style: a few kinds of fault, a shape of load, and how likely each
//! option is. With everything at once little succeeds, and features hide one another's bugs (Groce
//! et al., *Swarm Testing*). It then strings together moves, which are in `moves.rs`.

mod moves;
mod mutate;

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::palette::Palette;
use super::recipe::{Cue, Kind, Load, Recipe, Role, Step, Strike};

/// The faults that take a node out of the cluster, and how often each is drawn.
const OUSTERS: &[(Kind, u32)] = &[
    (Kind::Cut, 10),
    (Kind::Kill, 7),
    (Kind::Stall, 6),
    (Kind::Pause, 5),
    (Kind::PowerLoss, 2),
    (Kind::TornPowerLoss, 1),
    (Kind::CutOutgoing, 1),
    (Kind::StallOutgoing, 1),
];
const CRASHES: &[(Kind, u32)] = &[(Kind::Kill, 3), (Kind::PowerLoss, 3), (Kind::TornPowerLoss, 1)];

/// Draws recipes that suit one store.
pub(crate) struct Composer {
    pub(crate) rng: ChaCha8Rng,
    palette: Palette,
    nodes: usize,
    has_leader: bool,
    /// The moves that are to open the next recipes, from the end.
    openings: Vec<moves::Move>,
}

/// What stays the same through one recipe.
struct Style {
    ousters: Vec<Kind>,
    /// How long a message takes, in election times. Zero unless the links are slowed.
    hop: f64,
    /// How often the next fault comes as a leader is elected, before it has served.
    haste: f64,
    /// How often a node that was ousted is written to.
    bursts: f64,
    /// How often a node is crashed and restarted between other steps.
    bounces: f64,
    /// How often the keys at risk are read.
    reads: f64,
    /// How often a clock jumps with a fault.
    skews: f64,
}

/// A recipe that is being written.
struct Draft<'a> {
    composer: &'a mut Composer,
    style: Style,
    steps: Vec<Step>,
}

impl Composer {
    pub(crate) fn new(rng: ChaCha8Rng, palette: Palette, nodes: usize, has_leader: bool) -> Self {
        Composer { rng, palette, nodes, has_leader, openings: moves::first_openings(has_leader) }
    }

    pub(crate) fn compose(&mut self) -> Recipe {
        let seed = self.rng.random_range(0..1_000_000);
        let mut draft = self.draft();
        draft.set_conditions();
        draft.opening();
        let faults = draft.composer.rng.random_range(3..=7);
        // Bounded, since a palette may allow no move's faults.
        for _ in 0..6 {
            if draft.faults() < faults {
                draft.any_move();
            }
        }
        draft.inspection();
        Recipe { seed, steps: draft.steps }
    }

    fn draft(&mut self) -> Draft<'_> {
        let count = self.rng.random_range(1..=3);
        let ousters = (0..count).filter_map(|_| self.weighted(OUSTERS, Role::Leader)).collect();
        let mut level = |levels: &[f64]| *levels.choose(&mut self.rng).unwrap_or(&0.0);
        let style = Style {
            ousters,
            hop: 0.0,
            haste: level(&[0.1, 0.4, 0.7]),
            bursts: level(&[0.3, 0.9, 0.9]),
            bounces: level(&[0.0, 0.0, 0.2, 0.7]),
            reads: level(&[0.3, 0.9, 0.9]),
            skews: level(&[0.0, 0.0, 0.8]),
        };
        Draft { composer: self, style, steps: Vec::new() }
    }

    /// One of `kinds` that may strike `role`.
    fn weighted(&mut self, kinds: &[(Kind, u32)], role: Role) -> Option<Kind> {
        let allowed: Vec<_> = kinds.iter().filter(|it| self.palette.has(it.0, role)).collect();
        allowed.choose_weighted(&mut self.rng, |it| it.1).ok().map(|it| it.0)
    }

    fn scale(&mut self, least: f64, most: f64) -> f64 {
        scale(&mut self.rng, least, most)
    }

    fn load(&mut self) -> Load {
        let shapes = [
            ((0, 0, 0), 5),
            ((0, 1, 0), 5),
            ((1, 0, 0), 1),
            ((1, 1, 0), 3),
            ((0, 0, 2), 2),
            ((1, 1, 1), 1),
        ];
        let shape = shapes.choose_weighted(&mut self.rng, |it| it.1).map(|it| it.0);
        let (writers, readers, contenders) = shape.unwrap_or_default();
        Load { writers, readers, contenders, rest: self.scale(0.01, 0.1) }
    }
}

/// A number between the two that is as likely in one decade as in another, to two digits.
pub(super) fn scale(rng: &mut ChaCha8Rng, least: f64, most: f64) -> f64 {
    rounded(rng.random_range(least.ln()..=most.ln()).exp())
}

/// `number` to two digits, so that a recipe reads well.
pub(super) fn rounded(number: f64) -> f64 {
    format!("{number:.1e}").parse().unwrap_or(number)
}

impl Draft<'_> {
    /// What holds for the whole trial: the load, and slow links or disks.
    fn set_conditions(&mut self) {
        let load = self.composer.load();
        if !load.is_idle() {
            self.push(Step::Load(load));
        }
        if self.chance(0.5) {
            self.slow_links();
        }
        if self.chance(if self.composer.nodes == 1 { 0.6 } else { 0.2 }) {
            let by = self.composer.scale(0.01, if self.composer.nodes == 1 { 1.0 } else { 0.1 });
            self.push(Step::Strike(Strike { by, ..Strike::new(Kind::SlowDisk, Role::All) }));
        }
    }

    fn slow_links(&mut self) {
        let by = self.composer.scale(0.025, 0.08);
        let delay = Step::Strike(Strike { by, ..Strike::new(Kind::Delay, Role::All) });
        if self.style.hop == 0.0 && self.push(delay) {
            self.style.hop = by;
        }
    }

    /// Adds `step` if the palette allows it.
    fn push(&mut self, mut step: Step) -> bool {
        if let (Step::Strike(Strike { on, .. }), 1) = (&mut step, self.composer.nodes)
            && *on != Role::All
        {
            // A lone node goes by one name.
            *on = Role::Leader;
        }
        let allowed = self.composer.palette.allows(&step);
        self.steps.extend(allowed.then_some(step));
        allowed
    }

    fn faults(&self) -> usize {
        let counts = |step: &&Step| matches!(step, Step::Strike(it) if !it.fault.lasts());
        self.steps.iter().filter(counts).count()
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.composer.rng.random_bool(probability)
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.composer.rng.random_range(0..choices.len())]
    }

    fn strike(&mut self, fault: Kind, on: Role, instead: bool) -> bool {
        self.push(Step::Strike(Strike { instead, ..Strike::new(fault, on) }))
    }

    /// Takes `role` out of the cluster, in one of this recipe's ways.
    fn oust(&mut self, role: Role, instead: bool) -> bool {
        let usual = self.style.ousters.choose(&mut self.composer.rng).copied();
        let usual = usual.filter(|&kind| self.composer.palette.has(kind, role));
        let kind = usual.or_else(|| self.composer.weighted(OUSTERS, role));
        let ousted = kind.is_some_and(|kind| self.strike(kind, role, instead));
        // As when a machine is suspended: it wakes with no news waiting for it.
        if kind == Some(Kind::Pause) && self.chance(0.6) {
            self.strike(Kind::Cut, Role::Struck, false);
        }
        ousted
    }

    fn crash(&mut self, role: Role, instead: bool) -> bool {
        let kind = self.composer.weighted(CRASHES, role);
        kind.is_some_and(|kind| self.strike(kind, role, instead))
    }

    /// Crashes `role` and starts it again at once, whatever else is wrong.
    fn bounce(&mut self, role: Role) {
        if self.crash(role, false) {
            self.push(Step::Heal { latest: true });
        }
    }

    fn heal(&mut self) {
        self.push(Step::Heal { latest: false });
    }

    fn until(&mut self, event: Cue) -> bool {
        self.push(Step::Await { event })
    }

    fn wait(&mut self, least: f64, most: f64) {
        let elections = self.composer.scale(least, most);
        self.push(Step::Wait { elections });
    }

    /// Lets up to `most` messages pass, one after another.
    fn hops(&mut self, most: f64) {
        let hops = self.composer.rng.random_range(0.3..most);
        self.push(Step::Wait { elections: rounded(hops * self.style.hop.max(0.005)) });
    }

    fn write(&mut self, to: Role, least: u32, most: u32) {
        let count = self.composer.scale(least.into(), most.into()).round() as u32;
        self.push(Step::write(to, count));
    }

    /// Writes to the node that was just struck, unless that is down. Says whether it did.
    fn burst(&mut self) -> bool {
        let last = self.steps.iter().rev().find_map(|step| match step {
            Step::Strike(strike) if !strike.fault.lasts() => Some(strike.fault),
            _ => None,
        });
        let is_up = last.is_some_and(|kind| !kind.kills());
        if is_up {
            // The largest are more than stores commonly put in one message.
            let (least, most) = self.one_of(&[(1, 3), (4, 10), (18, 40)]);
            self.write(Role::Struck, least, most);
        }
        is_up
    }

    /// Reads from every node, as often as the style has it.
    fn maybe_read(&mut self) {
        if self.chance(self.style.reads) {
            let all = self.chance(0.25);
            self.push(Step::Read { from: Role::All, all });
            self.until(Cue::Answered);
        }
    }

    /// The leader, at times with company. Any node does for a store without one.
    fn leader(&mut self) -> Role {
        if self.composer.nodes > 4 && self.chance(0.4) {
            Role::LeaderMinority
        } else if self.composer.has_leader {
            Role::Leader
        } else {
            self.any_node()
        }
    }

    fn follower(&mut self) -> Role {
        if self.composer.nodes > 4 && self.chance(0.5) {
            return Role::Minority;
        }
        self.one_of(&[Role::Follower, Role::Follower, Role::OtherFollower])
    }

    fn any_node(&mut self) -> Role {
        self.one_of(&[Role::Leader, Role::OtherFollower, Role::Follower])
    }

    /// Where a write succeeds.
    fn server(&self) -> Role {
        if self.composer.has_leader { Role::Leader } else { Role::Rest }
    }

    fn until_elected(&mut self) {
        if self.composer.has_leader {
            self.until(Cue::Elected);
        } else {
            self.wait(0.1, 1.5);
        }
    }
}

#[cfg(test)]
mod tests {
    use quorate_nemesis::Fault;
    use rand::SeedableRng;

    use super::*;

    fn recipes(seed: u64, faults: &[Fault], has_leader: bool) -> Vec<Recipe> {
        let palette = Palette(faults.to_vec());
        let mut composer = Composer::new(ChaCha8Rng::seed_from_u64(seed), palette, 5, has_leader);
        let mut recipes: Vec<_> = (0..200).map(|_| composer.compose()).collect();
        recipes.extend(recipes.clone().iter().map(|recipe| composer.mutate(recipe)));
        recipes
    }

    #[test]
    fn a_seed_decides_the_recipes() {
        assert_eq!(recipes(1, Fault::ALL, true), recipes(1, Fault::ALL, true));
        assert_ne!(recipes(1, Fault::ALL, true), recipes(2, Fault::ALL, true));
    }

    #[test]
    fn each_fault_alone_is_used_and_no_other_is() {
        for &fault in Fault::ALL {
            for has_leader in [true, fault.needs_leader()] {
                let (palette, recipes) = (Palette(vec![fault]), recipes(3, &[fault], has_leader));
                let mut steps = recipes.iter().flat_map(|recipe| &recipe.steps);
                assert!(steps.all(|step| palette.allows(step)), "{fault}");
                let striking = recipes.iter().filter(|recipe| recipe.strikes().count() > 0);
                assert!(striking.count() > recipes.len() * 3 / 4, "{fault}");
            }
        }
    }

    #[test]
    fn without_faults_there_is_still_load() {
        for recipe in recipes(4, &[], false).iter().take(200) {
            assert_eq!(recipe.strikes().count(), 0);
            assert!(recipe.steps.iter().any(|step| matches!(step, Step::Write { .. })));
        }
    }
}
