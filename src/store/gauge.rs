//! What the stages that keep state show of it: to an observer, and in the error for the memory limit.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Reading {
    pub bytes: usize,
    pub keys: usize,
    pub most_keys: usize,
    /// The events that the watermark has not reached.
    pub waiting: usize,
    pub most_waiting: usize,
    pub late: u64,
    pub watermark: Option<f64>,
}

impl Reading {
    /// For several processes of one stage.
    pub fn plus(self, other: Reading) -> Reading {
        Reading {
            bytes: self.bytes + other.bytes,
            keys: self.keys + other.keys,
            most_keys: self.most_keys + other.most_keys,
            waiting: self.waiting + other.waiting,
            most_waiting: self.most_waiting + other.most_waiting,
            late: self.late + other.late,
            watermark: other.watermark.or(self.watermark),
        }
    }
}

/// One process's share of a stage.
pub(crate) struct Gauge {
    pub title: String,
    /// The address of the call in the program.
    pub site: usize,
    reading: Mutex<Reading>,
}

impl Gauge {
    pub fn get(&self) -> Reading {
        *self.reading.lock()
    }

    pub fn set(&self, reading: Reading) {
        *self.reading.lock() = reading;
    }
}

/// A stage that held much of the memory.
#[derive(Clone)]
pub(crate) struct Holder {
    pub title: String,
    pub site: usize,
    pub reading: Reading,
}

/// Those of one run.
#[derive(Default)]
pub(crate) struct Gauges {
    all: Mutex<Vec<Weak<Gauge>>>,
    largest: Mutex<Option<Holder>>,
}

impl Gauges {
    pub fn add(&self, title: String, site: usize) -> Arc<Gauge> {
        let (gauge, mut all) = (Arc::new(Gauge { title, site, reading: Mutex::default() }), self.all.lock());
        if all.len() == all.capacity() {
            all.retain(|gauge| gauge.strong_count() > 0);
            let room = all.len();
            all.reserve(room);
        }
        all.push(Arc::downgrade(&gauge));
        gauge
    }

    /// Notes the stage that holds the most now, for they will all be gone when the error is written.
    pub fn note_largest(&self) {
        let mut gauges: Vec<Arc<Gauge>> = self.all.lock().iter().filter_map(Weak::upgrade).collect();
        gauges.sort_by(|one, other| (one.site, &one.title).cmp(&(other.site, &other.title)));
        let stages = gauges.chunk_by(|one, other| (one.site, &one.title) == (other.site, &other.title));
        let holders = stages.map(|shares| Holder {
            title: shares[0].title.clone(),
            site: shares[0].site,
            reading: shares.iter().map(|share| share.get()).fold(Reading::default(), Reading::plus),
        });
        *self.largest.lock() = holders.max_by_key(|holder| holder.reading.bytes);
    }

    pub fn largest(&self) -> Option<Holder> {
        self.largest.lock().clone()
    }
}
