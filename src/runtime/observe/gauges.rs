//! The gauges of the event stages that one side has run.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::records::EventFigures;
use crate::store::{Gauge, Reading};

#[derive(Default)]
pub(super) struct StageGauges {
    live: Vec<Arc<Gauge>>,
    /// The last readings of those that are gone, by their titles.
    gone: BTreeMap<String, Reading>,
}

fn add_reading(readings: &mut BTreeMap<String, Reading>, gauge: &Gauge) {
    let reading = readings.entry(gauge.title.clone()).or_default();
    *reading = reading.plus(gauge.get());
}

impl StageGauges {
    pub fn add(&mut self, gauge: Arc<Gauge>) {
        if self.live.len() == self.live.capacity() {
            let gone = self.live.extract_if(.., |gauge| Arc::strong_count(gauge) == 1);
            gone.for_each(|gauge| add_reading(&mut self.gone, &gauge));
            self.live.reserve(self.live.len());
        }
        self.live.push(gauge);
    }

    pub fn figures(&self) -> Vec<EventFigures> {
        let mut readings = self.gone.clone();
        self.live.iter().for_each(|gauge| add_reading(&mut readings, gauge));
        let figures = |(name, reading): (String, Reading)| EventFigures {
            name,
            keys: reading.keys as u64,
            most_keys: reading.most_keys as u64,
            waiting: reading.waiting as u64,
            most_waiting: reading.most_waiting as u64,
            late: reading.late,
            watermark: reading.watermark,
        };
        readings.into_iter().map(figures).collect()
    }
}
