//! The battery as one plan sees it: limits on levels and moves, and the five actions.

use crate::input::{Battery, Row};

pub const DISCHARGE_TO_HOUSE: u8 = 2;
pub const CHARGE_FROM_PV: u8 = 4;

#[derive(Clone, Copy)]
pub struct Store {
    /// The lowest level, 0 or less.
    pub floor: f64,
    /// The highest level, 0 or more.
    pub ceiling: f64,
    /// The deepest move, 0 or less.
    pub down: f64,
    /// The highest move, 0 or more.
    pub up: f64,
    pub charge_efficiency: f64,
    pub discharge_efficiency: f64,
}

impl Store {
    pub fn new(battery: &Battery, step_h: f64, soc_kwh: f64) -> Self {
        let capacity_kwh = battery.capacity_kwh;
        let soc_kwh = soc_kwh.clamp(0.0, capacity_kwh);
        let limit_kwh = battery.power_kw.map_or(f64::INFINITY, |kw| kw * step_h);
        Self {
            floor: -soc_kwh,
            ceiling: capacity_kwh - soc_kwh,
            down: -capacity_kwh.min(limit_kwh / battery.discharge_efficiency),
            up: capacity_kwh.min(limit_kwh * battery.charge_efficiency),
            charge_efficiency: battery.charge_efficiency,
            discharge_efficiency: battery.discharge_efficiency,
        }
    }

    /// The move of each action, by number, before the level clips it.
    pub fn actions(&self, row: &Row) -> [f64; 5] {
        let to_house = self.down.max(-row.deficit_kwh / self.discharge_efficiency);
        let from_pv = self.up.min(row.surplus_kwh * self.charge_efficiency);
        [0.0, self.down, to_house, self.up, from_pv]
    }

    /// The level that a move leads to.
    #[inline]
    pub fn after(&self, level: f64, change: f64) -> f64 {
        // Plain comparisons are faster than `f64::clamp`, `min` and `max`.
        let target = level + change;
        let target = if target < self.floor { self.floor } else { target };
        if target > self.ceiling { self.ceiling } else { target }
    }

    /// The lowest and highest levels that so many steps can lead to.
    pub fn reach(&self, steps: usize) -> (f64, f64) {
        let steps = steps as f64;
        (self.after(0.0, steps * self.down), self.after(0.0, steps * self.up))
    }

    /// The energy that a move takes from the AC side.
    pub fn ac_kwh(&self, change: f64) -> f64 {
        if change > 0.0 { change / self.charge_efficiency } else { change * self.discharge_efficiency }
    }
}
