//! `tree`: each step takes one of five actions.

use std::mem::swap;

use crate::backward::Rule;
use crate::budget::Stop;
use crate::curve::{Curve, Piece};
use crate::problem::{Choice, Problem};

#[derive(Default)]
pub struct Tree {
    candidate: Curve,
    spare: Curve,
}

impl Tree {
    /// Sets `curve` to the least cost over the knots of step `t`, but for those whose bit is set in `barred`.
    pub fn over_knots(&mut self, problem: &Problem, t: usize, barred: u8, next: &Curve, curve: &mut Curve) {
        let step = &problem.steps[t];
        let (least, most) = next.slopes();
        // Where a segment's price is outside all that stored energy is worth later, one of its
        // ends is at least as good as the other from every level.
        let mut skipped = barred;
        for (k, segment) in step.segments().iter().enumerate() {
            if barred & (0b11 << k) == 0 {
                if segment.slope + least >= 0.0 {
                    skipped |= 0b10 << k;
                } else if segment.slope + most <= 0.0 {
                    skipped |= 0b01 << k;
                }
            }
        }
        curve.pieces.clear();
        for (_, change) in step.knots().enumerate().filter(|(k, _)| skipped & (1 << k) == 0) {
            if curve.pieces.is_empty() {
                fixed_move(problem, t, change, next, curve);
            } else {
                fixed_move(problem, t, change, next, &mut self.candidate);
                self.spare.set_to_minimum(curve, &self.candidate, problem.noise);
                swap(curve, &mut self.spare);
            }
        }
    }
}

impl Rule for Tree {
    fn step_back(&mut self, problem: &Problem, t: usize, next: &Curve, curve: &mut Curve) {
        self.over_knots(problem, t, problem.steps[t].extra_knots(), next, curve);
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
    let cost = step.cost(change) - constant;
    let segments = step.segments().iter().rev();
    let pieces = &mut curve.pieces;
    pieces.clear();
    let moved = |piece: &Piece| piece.before(change, cost);
    // Beyond the edge of the window that the move heads for, the battery rests.
    let rested = |piece: &Piece| piece.before(0.0, -constant);
    if change < 0.0 && lowest + change < store.floor {
        let k = if store.floor > next.start { next.index(store.floor) } else { 0 };
        let edge = Piece { end: store.floor, ..next.pieces[k] };
        if lowest < store.floor {
            pieces.extend(next.pieces[..k].iter().chain([&edge]).map(rested));
        }
        let clipped = segments.filter(|s| change <= s.start && s.end <= 0.0);
        pieces.extend(clipped.map(|segment| segment.toward(edge.end, edge.at(edge.end) - constant)));
        pieces.extend(next.pieces[k..].iter().map(moved));
    } else if change > 0.0 && highest + change > store.ceiling {
        let k = if store.ceiling < next.end() { next.index(store.ceiling) } else { next.pieces.len() - 1 };
        let edge = Piece { end: store.ceiling, ..next.pieces[k] };
        pieces.extend(next.pieces[..k].iter().map(moved));
        pieces.push(moved(&edge));
        let clipped = segments.filter(|s| 0.0 <= s.start && s.end <= change);
        pieces.extend(clipped.map(|segment| segment.toward(edge.end, edge.at(edge.end) - constant)));
        if highest > store.ceiling {
            pieces.extend(next.pieces[k..].iter().map(rested));
        }
    } else {
        pieces.extend(next.pieces.iter().map(moved));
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
    let [idle, to_grid, to_house, from_grid, from_pv] = step.actions;
    for change in [to_grid, to_house, idle, from_pv, from_grid] {
        let target = problem.store.after(level, change);
        if target != tried {
            let later = search(problem, t + 1, target, ahead, curve);
            least = least.min(step.cost(target - level) + later);
            tried = target;
        }
    }
    least
}
