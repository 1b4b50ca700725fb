//! Stops a solve at its deadline, or when the caller interrupts it.

use std::time::{Duration, Instant};

/// Pieces or nodes handled between looks at the clock: some tens of microseconds.
const WORK_PER_LOOK: usize = 2048;
/// Asking for an interrupt may wait for the interpreter lock, so it is done seldom.
const POLL: Duration = Duration::from_millis(50);
/// A solve stops a tenth of its time early, but no more than this.
const RESERVE: Duration = Duration::from_millis(20);

#[derive(Debug, PartialEq)]
pub enum Stop {
    Deadline,
    Interrupted,
}

pub struct Budget<'a> {
    deadline: Option<Instant>,
    interrupted: &'a mut dyn FnMut() -> bool,
    polled: Option<Instant>,
    work: usize,
}

impl<'a> Budget<'a> {
    pub fn new(deadline: Option<Instant>, interrupted: &'a mut dyn FnMut() -> bool) -> Self {
        // Giving up takes time too: a long solve has tens of megabytes to free.
        let deadline = deadline.map(|due| due - RESERVE.min(due.duration_since(Instant::now()) / 10));
        Self { deadline, interrupted, polled: None, work: 0 }
    }

    #[inline]
    pub fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.work += work;
        if self.work < WORK_PER_LOOK { Ok(()) } else { self.look() }
    }

    pub fn look(&mut self) -> Result<(), Stop> {
        self.work = 0;
        let now = Instant::now();
        let due_by = |time| self.deadline.is_some_and(|deadline| deadline <= time);
        if due_by(now) {
            return Err(Stop::Deadline);
        }
        if now >= *self.polled.get_or_insert(now) + POLL && !due_by(now + POLL) {
            self.polled = Some(now);
            if (self.interrupted)() {
                return Err(Stop::Interrupted);
            }
        }
        Ok(())
    }
}
