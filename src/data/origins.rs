//! Which file and line each of the latest elements came from.

use std::collections::VecDeque;
use std::sync::Arc;

/// More than a pipeline's buffers hold, even if each element has a stretch of its own.
const MOST_STRETCHES: usize = 1 << 16;

/// Elements on lines that follow one another, from this one on.
struct Stretch {
    first: u64,
    line: u64,
    file: Arc<str>,
}

#[derive(Default)]
pub(super) struct Origins {
    stretches: VecDeque<Stretch>,
    /// The elements so far.
    pub count: u64,
}

impl Origins {
    /// Adds a batch of `count` elements, with its [lines](super::batch::Batch::lines).
    pub fn add(&mut self, file: &Arc<str>, lines: &[(usize, u64)], count: usize) {
        for &(index, line) in lines {
            let first = self.count + index as u64;
            if self
                .stretches
                .back()
                .is_some_and(|last| Arc::ptr_eq(&last.file, file) && last.line + first == line + last.first)
            {
                continue;
            }
            if self.stretches.len() == MOST_STRETCHES {
                self.stretches.pop_front();
            }
            self.stretches.push_back(Stretch { first, line, file: file.clone() });
        }
        self.count += count as u64;
    }

    /// The file and the line of an element, counted from 0.
    pub fn locate(&self, element: u64) -> Option<(Arc<str>, u64)> {
        let stretch = &self.stretches[self.stretches.partition_point(|it| it.first <= element).checked_sub(1)?];
        (element < self.count).then(|| (stretch.file.clone(), stretch.line + (element - stretch.first)))
    }
}
