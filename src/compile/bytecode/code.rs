//! Finished bytecode, and the way back from it to the source.

use std::fmt;

use super::Instr;
use crate::compile::ir::{Site, SiteId};

/// The code of one procedure or query, with the functions that were made for it. Its own [`Instr::Entry`] is first.
pub(crate) struct Code {
    instrs: Box<[Instr]>,
    /// For each instruction, an index into `sites`.
    origins: Box<[SiteId]>,
    sites: Box<[Site]>,
}

impl Code {
    pub(super) fn new(instrs: Vec<Instr>, origins: Vec<SiteId>, sites: Vec<Site>) -> Code {
        Code { instrs: instrs.into(), origins: origins.into(), sites: sites.into() }
    }

    #[inline(always)]
    pub fn instrs(&self) -> &[Instr] {
        &self.instrs
    }

    fn index(&self, address: usize) -> Option<usize> {
        let index = address.checked_sub(self.instrs.as_ptr().addr())? / size_of::<Instr>();
        (index < self.instrs.len()).then_some(index)
    }

    pub fn holds(&self, address: usize) -> bool {
        self.index(address).is_some()
    }

    /// The goal or head that the instruction at this address came from, and then each call that it was inlined at.
    pub fn sites(&self, address: usize) -> impl Iterator<Item = &Site> {
        let site = |id: SiteId| &self.sites[id.0 as usize];
        std::iter::successors(self.index(address).map(|index| site(self.origins[index])), move |it| it.caller.map(site))
    }
}

/// A listing, one instruction on each line.
impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.instrs.iter().enumerate().try_for_each(|(index, instr)| writeln!(f, "{index:4}  {instr:?}"))
    }
}
