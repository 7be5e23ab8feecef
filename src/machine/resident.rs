//! Rust state that lives in a machine from one call of a built-in to the next, as an event stage's does.
//!
//! Residents nest as their goals do, and each is known by its depth. One whose goal has failed or thrown stays until
//! another comes to its depth, or the machine ends. A split leaves them here, for it gives away only older
//! alternatives.

use std::sync::Arc;

use super::Machine;
use crate::store::{Cell, Fault, FaultKind, Gauge, Outcome};

pub(crate) trait Resident: Send {
    /// Works on the arguments of a built-in. Returns whether it has more to do.
    fn resume(&mut self, machine: &mut Machine, args: &[Cell]) -> Outcome<bool>;
}

#[derive(Default)]
pub(super) struct Residents {
    /// Each with its depth and the site of its call, the deepest last.
    all: Vec<(usize, usize, Box<dyn Resident>)>,
    /// The gauges that an observer has yet to see.
    gauges: Vec<Arc<Gauge>>,
}

impl Machine {
    pub fn add_resident(&mut self, depth: usize, resident: Box<dyn Resident>) {
        let (site, all) = (self.site, &mut self.rare().residents.all);
        all.retain(|&(other, ..)| other < depth);
        all.push((depth, site, resident));
    }

    /// [`Resident::resume`]. One that has no more to do is dropped.
    #[inline]
    pub fn resume_resident(&mut self, depth: usize, args: &[Cell]) -> Outcome<bool> {
        let all = &mut self.rare().residents.all;
        while all.pop_if(|&mut (other, ..)| other > depth).is_some() {}
        let Some((_, site, mut resident)) = all.pop_if(|&mut (other, ..)| other == depth) else {
            return Err(Fault::new(FaultKind::System("the stage has ended".into())));
        };
        self.site = site;
        let outcome = resident.resume(self, args);
        // The error for the memory limit will want its gauge.
        if !matches!(outcome, Ok(false)) {
            self.rare().residents.all.push((depth, site, resident));
        }
        outcome
    }

    pub fn add_gauge(&mut self, title: String) -> Arc<Gauge> {
        let gauge = self.world.gauges.add(title, self.site);
        if self.world.image.options.observe {
            self.rare().residents.gauges.push(gauge.clone());
        }
        gauge
    }

    pub fn take_gauges(&mut self) -> Vec<Arc<Gauge>> {
        self.rare.as_mut().map(|rare| std::mem::take(&mut rare.residents.gauges)).unwrap_or_default()
    }
}
