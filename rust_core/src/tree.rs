//! `tree`: each step takes one of five actions.

use std::mem::swap;

use crate::backward::Rule;
use crate::budget::Stop;
use crate::curve::Curve;
use crate::problem::{Choice, Problem};

#[derive(Default)]
pub struct Tree {
    candidate: Curve,
    spare: Curve,
}

impl Rule for Tree {
    fn step_back(&mut self, problem: &Problem, t: usize, next: &Curve, curve: &mut Curve) {
        let step = &problem.steps[t];
        let (least, most) = next.slopes();
        // Where a segment's price is outside all that stored energy is worth later, one of its
        // ends is at least as good as the other from every level.
        let upper_end_loses = |k: usize| step.segments()[k].slope + least >= 0.0;
        let lower_end_loses = |k: usize| step.segments()[k].slope + most <= 0.0 && !upper_end_loses(k);
        curve.pieces.clear();
        for (k, change) in step.knots().enumerate() {
            if (k > 0 && upper_end_loses(k - 1)) || (k < step.segments().len() && lower_end_loses(k)) {
                continue;
            }
            if curve.pieces.is_empty() {
                fixed_move(problem, t, change, next, curve);
            } else {
                fixed_move(problem, t, change, next, &mut self.candidate);
                self.spare.set_to_minimum(curve, &self.candidate, problem.noise);
                swap(curve, &mut self.spare);
            }
        }
    }

    /// The first steps reach only a few levels: trying those is quicker than more curves.
    fn is_done(t: usize, curve: &Curve) -> bool {
        t < 8 && 1 << (2 * t) <= curve.pieces.len()
    }

    fn choose(problem: &Problem, t: usize, level: f64, ahead: usize, curve: &Curve) -> Result<Choice, Stop> {
        problem.best_action(t, level, |target| Ok(search(problem, t + 1, target, ahead, curve)))
    }
}

/// Sets `curve` to the cost of steps `t` onwards if step `t` moves by `change`, or as far as it can.
fn fixed_move(problem: &Problem, t: usize, change: f64, next: &Curve, curve: &mut Curve) {
    let (step, store) = (&problem.steps[t], &problem.store);
    let (lowest, highest) = store.reach(t);
    // Left in, the constant would grow step by step and drown the differences in rounding.
    let constant = next.pieces[0].at(next.start);
    let segments = step.segments().iter().rev();
    let pieces = &mut curve.pieces;
    pieces.clear();
    if lowest + change < store.floor {
        let clipped = segments.clone().filter(|s| change <= s.start && s.end <= 0.0);
        pieces.extend(clipped.map(|segment| segment.toward(next.start, 0.0)));
    }
    let cost = step.cost(change) - constant;
    pieces.extend(next.pieces.iter().map(|piece| piece.before(change, cost)));
    if highest + change > store.ceiling {
        let later = next.pieces[next.pieces.len() - 1].at(next.end()) - constant;
        let clipped = segments.filter(|s| 0.0 <= s.start && s.end <= change);
        pieces.extend(clipped.map(|segment| segment.toward(next.end(), later)));
    }
    curve.crop((lowest, highest));
}

/// The least cost from `level` before step `t`, trying each distinct move up to curve `ahead`.
fn search(problem: &Problem, t: usize, level: f64, ahead: usize, curve: &Curve) -> f64 {
    if t == ahead {
        return curve.at(level);
    }
    let step = &problem.steps[t];
    let (mut least, mut tried) = (f64::INFINITY, f64::NAN);
    for change in step.knots() {
        let target = problem.store.after(level, change);
        if target != tried {
            let later = search(problem, t + 1, target, ahead, curve);
            least = least.min(step.cost(target - level) + later);
            tried = target;
        }
    }
    least
}
