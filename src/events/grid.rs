//! Where tumbling and sliding windows lie. Window *k* starts at *k* steps.

use super::time::Time;

/// Beyond this many steps from 0, a float no longer tells one window from the next.
const FARTHEST: f64 = (1u64 << 50) as f64;

#[derive(Clone, Copy)]
pub(super) enum Grid {
    Whole {
        size: i64,
        step: i64,
    },
    /// The size and the step are multiplied by `scale`, so that three steps of 0.1 are 0.3.
    Scaled {
        size: f64,
        step: f64,
        scale: f64,
    },
}

impl Grid {
    pub fn new(size: Time, step: Time) -> Grid {
        if let (Time::Int(size), Time::Int(step)) = (size, step) {
            return Grid::Whole { size, step };
        }
        let (size, step) = (size.to_f64(), step.to_f64());
        let makes_whole = |scale: &f64| [size, step].iter().all(|span| (span * scale).round() / scale == *span);
        match [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6].into_iter().find(makes_whole) {
            Some(scale) => Grid::Scaled { size: (size * scale).round(), step: (step * scale).round(), scale },
            None => Grid::Scaled { size, step, scale: 1.0 },
        }
    }

    #[inline]
    pub fn start(self, window: i64) -> Time {
        self.edge(window, false)
    }

    #[inline]
    pub fn end(self, window: i64) -> Time {
        self.edge(window, true)
    }

    #[inline]
    fn edge(self, window: i64, is_end: bool) -> Time {
        match self {
            Grid::Whole { size, step } => {
                let edge = i128::from(window) * i128::from(step) + if is_end { i128::from(size) } else { 0 };
                i64::try_from(edge).map_or_else(|_| Time::Float(edge as f64), Time::Int)
            }
            // Counted in steps, so that a window ends exactly where a later one starts.
            Grid::Scaled { size, step, scale } if size % step == 0.0 => {
                Time::Float((window as f64 + if is_end { size / step } else { 0.0 }) * step / scale)
            }
            Grid::Scaled { size, step, scale } => {
                Time::Float((window as f64 * step + if is_end { size } else { 0.0 }) / scale)
            }
        }
    }

    /// The first and the last window that hold a time, which are the wrong way round if none does. `None` if the time
    /// is too far from 0 for this grid.
    #[inline]
    pub fn windows(self, time: Time) -> Option<(i64, i64)> {
        match self {
            Grid::Whole { size, step } => {
                let time = match time {
                    Time::Int(time) => time,
                    Time::Float(time) => time.floor() as i64,
                };
                let last = time.div_euclid(step);
                let first = if size == step { last } else { time.checked_sub(size)?.div_euclid(step) + 1 };
                time.checked_add(size).map(|_| (first, last))
            }
            Grid::Scaled { size, step, scale } => {
                let scaled = time.to_f64() * scale;
                if (scaled.abs() + size) / step > FARTHEST {
                    return None;
                }
                // The divisions may be one out.
                let (first, last) = (((scaled - size) / step).floor() as i64, (scaled / step).floor() as i64);
                let first = (first - 1..first + 3).find(|&window| self.end(window) > time)?;
                Some((first, (last - 2..last + 2).rfind(|&window| self.start(window) <= time)?))
            }
        }
    }
}
