//! What the files under test import from the rest of the crate.

pub struct Outbox;

/// Every element is one cell, and memory is not counted.
pub mod store {
    use std::sync::Arc;

    #[derive(Clone, Copy, PartialEq, Eq, Debug)]
    pub struct Cell(pub u64);

    impl Cell {
        pub fn bits(self) -> u64 {
            self.0
        }
    }

    pub fn packet_len(_: Cell) -> usize {
        1
    }

    pub fn packets(cells: &[Cell]) -> impl Iterator<Item = &[Cell]> {
        cells.chunks(1)
    }

    pub struct Budget;
    pub struct Charge;

    impl Charge {
        pub fn new(_: &Arc<Budget>, _: usize) -> Charge {
            Charge
        }
    }
}

/// `src/stream/sync.rs`, in loom's terms.
pub mod sync {
    use std::sync::atomic::Ordering::{Acquire, Release};

    pub use loom::sync::MutexGuard;
    pub use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};

    pub struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Mutex<T> {
            Mutex(loom::sync::Mutex::new(value))
        }

        pub fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }

    /// The value is seen only through a flag that loom knows of.
    pub struct OnceLock<T>(AtomicBool, std::sync::OnceLock<T>);

    impl<T> Default for OnceLock<T> {
        fn default() -> OnceLock<T> {
            OnceLock::new()
        }
    }

    impl<T> OnceLock<T> {
        pub fn new() -> OnceLock<T> {
            OnceLock(AtomicBool::new(false), std::sync::OnceLock::new())
        }

        pub fn get(&self) -> Option<&T> {
            self.0.load(Acquire).then(|| self.1.get()).flatten()
        }

        pub fn set(&self, value: T) -> Result<(), T> {
            self.1.set(value).inspect(|()| self.0.store(true, Release))
        }

        pub fn take(&mut self) -> Option<T> {
            self.1.take()
        }
    }
}
