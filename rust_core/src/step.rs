//! The meter rule: one step's cost as a piecewise-linear function of the battery's move.

use crate::curve::Piece;
use crate::input::Row;
use crate::store::Store;

const MAX_SEGMENTS: usize = 4;

/// The cost of a step's imports and exports, with the battery taking `ac_kwh`.
pub fn bill(row: &Row, ac_kwh: f64) -> f64 {
    let deficit_kwh = row.deficit_kwh + ac_kwh.min(0.0);
    let surplus_kwh = row.surplus_kwh - ac_kwh.max(0.0);
    let import_kwh = deficit_kwh.max(0.0) - surplus_kwh.min(0.0);
    let export_kwh = surplus_kwh.max(0.0) - deficit_kwh.min(0.0);
    row.buy * import_kwh - row.sell * export_kwh
}

/// The moves from `start` to `end` cost `slope * move + offset`.
#[derive(Clone, Copy, Default)]
pub struct Segment {
    pub start: f64,
    pub end: f64,
    pub slope: f64,
    pub offset: f64,
}

impl Segment {
    /// The cost, by level, of moving to `target` within this segment and paying `later` from there.
    pub fn toward(&self, target: f64, later: f64) -> Piece {
        Piece {
            end: target - self.start,
            slope: -self.slope,
            offset: self.slope * target + self.offset + later,
        }
    }
}

/// What each allowed move adds to a step's bill. The solvers know prices only through this.
pub struct Step {
    /// The move of each action. Together they are the ends of the segments.
    pub actions: [f64; 5],
    segments: [Segment; MAX_SEGMENTS],
    len: usize,
}

impl Step {
    pub fn new(row: &Row, store: &Store) -> Self {
        let actions = store.actions(row);
        let [_, to_grid, to_house, from_grid, from_pv] = actions;
        let exported = row.sell * store.discharge_efficiency;
        let spared = row.buy * store.discharge_efficiency;
        let withheld = row.sell / store.charge_efficiency;
        let imported = row.buy / store.charge_efficiency;
        let mut step = Self { actions, segments: Default::default(), len: 0 };
        for (start, end, slope, offset) in [
            (to_grid, to_house, exported, (spared - exported) * to_house),
            (to_house, 0.0, spared, 0.0),
            (0.0, from_pv, withheld, 0.0),
            (from_pv, from_grid, imported, (withheld - imported) * from_pv),
        ] {
            if start < end {
                step.segments[step.len] = Segment { start, end, slope, offset };
                step.len += 1;
            }
        }
        step
    }

    /// In rising order, adjoining and none of zero width. A battery that cannot move has none.
    pub fn segments(&self) -> &[Segment] {
        &self.segments[..self.len]
    }

    /// The ends of the segments, in rising order.
    pub fn knots(&self) -> impl Iterator<Item = f64> {
        std::iter::once(self.segments[0].start).chain(self.segments().iter().map(|s| s.end))
    }

    #[inline]
    pub fn cost(&self, change: f64) -> f64 {
        let mut found = &self.segments[0];
        for segment in self.segments().iter().skip(1) {
            if change > segment.start {
                found = segment;
            }
        }
        found.slope * change + found.offset
    }
}
