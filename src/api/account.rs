//! What the runs that share a state have used. They draw on it as they go, so those that overlap share one budget.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Limits, Stats};
use crate::runtime::{self, Pool};

pub(super) struct Account {
    pool: Arc<Pool>,
    books: Mutex<Books>,
}

struct Books {
    /// The sums over the runs that are over.
    stats: Stats,
    /// The clock goes while any run does, however many there are.
    running: usize,
    time: Duration,
    time_read: Instant,
}

impl Books {
    fn read_clock(&mut self) -> Duration {
        let now = Instant::now();
        if self.running > 0 {
            self.time += now - self.time_read;
        }
        self.time_read = now;
        self.time
    }
}

impl Account {
    pub fn new(spent: Stats) -> Arc<Account> {
        let books = Books { stats: spent, running: 0, time: spent.time, time_read: Instant::now() };
        let account = Account { pool: Arc::default(), books: Mutex::new(books) };
        account.draw(&spent);
        Arc::new(account)
    }

    /// Notes that a run starts, and gives the bounds that it would share with the others.
    pub fn enter(&self, limits: &Limits) -> runtime::Limits {
        let mut books = self.books.lock();
        let spent = books.read_clock();
        books.running += 1;
        let time = limits.time.map(|time| time.saturating_sub(spent));
        runtime::Limits { time, pool: Some(self.pool.clone()), ..limits.for_one_run() }
    }

    /// Notes that a run is over.
    pub fn leave(&self, stats: &Stats, had_own_limits: bool) {
        if had_own_limits {
            self.draw(stats);
        }
        let mut books = self.books.lock();
        books.read_clock();
        books.running -= 1;
        books.stats.add(stats);
    }

    pub fn stats(&self) -> Stats {
        self.books.lock().stats
    }

    fn draw(&self, stats: &Stats) {
        self.pool.inferences.fetch_add(stats.inferences, Relaxed);
        self.pool.output.fetch_add(stats.output, Relaxed);
    }
}
