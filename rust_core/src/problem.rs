//! What every solver is given, what it returns, and the rule for ties.

use crate::budget::{Budget, Stop};
use crate::curve::Noise;
use crate::input::Row;
use crate::losses::Losses;
use crate::meter::Meter;
use crate::step::Step;
use crate::store::Store;

/// Costs this close are equal.
pub const TIE: f64 = 1e-9;
/// Relative differences this small are rounding.
const ROUNDING: f64 = 2e-14;

pub struct Problem {
    pub store: Store,
    pub steps: Vec<Step>,
    pub terminal_value: f64,
    pub noise: Noise,
}

/// What one step does: the level it ends at, and the action if there is one.
#[derive(Clone, Copy)]
pub struct Choice {
    pub level: f64,
    pub action: Option<u8>,
}

pub struct Path {
    pub choices: Vec<Choice>,
    /// The path costs at most this much more than the optimum.
    pub error_bound: f64,
}

impl Problem {
    pub fn new(
        store: Store,
        meter: &Meter,
        losses: Option<&Losses>,
        outlook: &[Row],
        terminal_value: f64,
        budget: &mut Budget,
    ) -> Result<Self, Stop> {
        let mut steps = Vec::with_capacity(outlook.len());
        for row in outlook {
            budget.spend(1)?;
            match losses {
                None => steps.push(Step::new(row, &store, meter)),
                Some(losses) => {
                    budget.spend(64)?;
                    steps.push(losses.step(row, &store, meter));
                }
            }
        }
        let (lowest, highest) = store.reach(outlook.len());
        let level = ROUNDING * (highest - lowest);
        let noise = Noise { level, cost: level * (meter.dearest + meter.penalty) };
        Ok(Self { store, steps, terminal_value, noise })
    }

    /// The action at step `t` with the least cost, counting `later` of the level it leads to.
    /// Among ties the lowest number wins.
    pub fn best_action(
        &self,
        t: usize,
        level: f64,
        mut later: impl FnMut(f64) -> Result<f64, Stop>,
    ) -> Result<Choice, Stop> {
        let step = &self.steps[t];
        let targets = step.actions.map(|change| self.store.after(level, change));
        let mut costs = [0.0; 5];
        for (cost, target) in costs.iter_mut().zip(targets) {
            *cost = step.cost(target - level) + later(target)?;
        }
        let least = costs.into_iter().fold(f64::INFINITY, f64::min);
        let action = costs.iter().position(|&cost| cost <= least + TIE).unwrap_or(0);
        Ok(Choice { level: targets[action], action: Some(action as u8) })
    }
}
