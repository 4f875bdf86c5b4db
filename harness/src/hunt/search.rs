//! The search itself: recipes drawn at random, and mutations of those that reached new states.

use std::sync::Arc;

use rand::Rng;
use rand::seq::IndexedMutRandom;

use super::compose::Composer;
use super::hunter::Strategy;
use super::recipe::Recipe;
use super::testbed::Trial;

/// The share of trials that are mutations, once there is enough to choose from.
const MUTATIONS: f64 = 0.3;
const CORPUS: std::ops::RangeInclusive<usize> = 12..=200;

pub(super) struct Search {
    composer: Composer,
    /// Recipes that reached new states, each with its weight.
    corpus: Vec<(Recipe, f64)>,
}

impl Search {
    pub(super) fn new(composer: Composer) -> Search {
        Search { composer, corpus: Vec::new() }
    }
}

impl Strategy for Search {
    fn next(&mut self) -> Option<Recipe> {
        let rng = &mut self.composer.rng;
        if self.corpus.len() >= *CORPUS.start()
            && rng.random_bool(MUTATIONS)
            && let Ok((parent, weight)) = self.corpus.choose_weighted_mut(rng, |it| it.1)
        {
            *weight /= 2.0;
            return Some(self.composer.mutate(parent));
        }
        Some(self.composer.compose())
    }

    fn learn(&mut self, trial: &Arc<Trial>, new_states: usize) {
        // Early on everything is new, so older finds give way to later ones.
        self.corpus.iter_mut().for_each(|(_, weight)| *weight *= 0.97);
        // A recipe that crashes a node would mostly find the same crash again.
        if new_states > 0 && trial.problem().is_none() {
            let seconds = trial.took.as_secs_f64().max(0.1);
            self.corpus.push((trial.recipe.clone(), (new_states as f64).powi(2) / seconds));
            self.corpus.sort_by(|a, b| b.1.total_cmp(&a.1));
            self.corpus.truncate(*CORPUS.end());
        }
    }

    fn reuses_clusters(&self) -> bool {
        true
    }

    fn status(&self) -> Option<String> {
        None
    }
}
