//! The backward pass, and the walk forward through its results.
//!
//! Curve `t` is the least cost of steps `t` onwards, by the level before step `t`. Only differences
//! within one curve matter, so each is known up to a constant.

use std::mem::swap;

use crate::budget::{Budget, Stop};
use crate::curve::{Curve, Piece};
use crate::problem::{Choice, Path, Problem};

pub struct Limits {
    /// Pieces in one curve; beyond it the plan is approximate.
    pub pieces: usize,
    /// Pieces kept for the walk; beyond it curves are dropped and computed again when needed.
    pub kept_pieces: usize,
}

pub const LIMITS: Limits = Limits { pieces: 10_000, kept_pieces: 2_500_000 };

/// What sets one method apart from another.
pub trait Rule: Default {
    /// Sets `curve` to curve `t`, given curve `t + 1`.
    fn step_back(&mut self, problem: &Problem, t: usize, next: &Curve, curve: &mut Curve);

    /// Whether the pass can end at curve `t`, leaving the steps before it to `choose`.
    fn is_done(t: usize, curve: &Curve) -> bool;

    /// The best choice at step `t`, given curve `ahead`.
    fn choose(problem: &Problem, t: usize, level: f64, ahead: usize, curve: &Curve) -> Result<Choice, Stop>;
}

/// The first `wanted` choices of the cheapest path.
pub fn solve<R: Rule>(
    problem: &Problem,
    wanted: usize,
    limits: &Limits,
    budget: &mut Budget,
) -> Result<Path, Stop> {
    let mut rule = R::default();
    let mut step_back = |t, next: &Curve, curve: &mut Curve, budget: &mut Budget| {
        budget.spend(next.pieces.len())?;
        rule.step_back(problem, t, next, curve);
        Ok(curve.thin(limits.pieces))
    };

    let steps = problem.steps.len();
    let (start, end) = problem.store.reach(steps);
    let pieces = vec![Piece { end, slope: -problem.terminal_value, offset: 0.0 }];
    let (mut curve, mut spare) = (Curve { start, pieces }, Curve::default());
    let (mut kept, mut kept_pieces, stride) = (Vec::with_capacity(wanted), 0, steps.isqrt());
    let (mut t, mut error) = (steps, 0.0);
    while t > 1 && !R::is_done(t, &curve) {
        if t <= wanted && (kept_pieces <= limits.kept_pieces || t % stride == 0) {
            kept_pieces += curve.pieces.len();
            kept.push((t, curve.clone()));
        }
        t -= 1;
        error += step_back(t, &curve, &mut spare, budget)?;
        swap(&mut curve, &mut spare);
    }

    let (mut ahead, mut level) = (t, 0.0);
    let mut choices = Vec::with_capacity(wanted);
    for t in 0..wanted {
        if ahead == t {
            (ahead, curve) = kept.pop().expect("the last curve is always kept");
            while ahead > t + 1 {
                step_back(ahead - 1, &curve, &mut spare, budget)?;
                kept.push((ahead, curve));
                (ahead, curve) = (ahead - 1, spare.clone());
            }
        }
        budget.spend(8 + curve.pieces.len() / 8)?;
        let choice = R::choose(problem, t, level, ahead, &curve)?;
        level = choice.level;
        choices.push(choice);
    }
    // The curves may underrate this path and overrate the best one, each by `error`.
    Ok(Path { choices, error_bound: 2.0 * error })
}
