//! A run that has not started.

use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

use super::account::Account;
use super::ends::Connection;
use super::format::Encoder;
use super::prepared::Prepared;
use super::terms::Terms;
use super::{Error, Limits};
use crate::Term;
use crate::compile::Image;
use crate::state::State;
use crate::store::{Budget, Symbols};
use crate::term::EndKind;

/// What runs share when they share a state.
#[derive(Clone)]
pub(super) struct Workspace {
    pub state: Arc<State>,
    pub symbols: Arc<Symbols>,
    pub budget: Arc<Budget>,
    pub account: Arc<Account>,
}

/// All that is known of a run before it starts.
pub(super) struct Plan {
    pub prepared: Arc<Prepared>,
    pub image: Arc<Image>,
    /// The state that the run forks, unless it has a workspace.
    pub state: Arc<State>,
    pub committed: Option<Arc<crate::committed::Program>>,
    pub terms: Arc<Terms>,
    pub workspace: Option<Workspace>,
    pub bindings: Vec<(usize, Term)>,
    /// One for each of the host's ends.
    pub ends: Vec<Option<Connection>>,
    pub data: Vec<Arc<dyn Any + Send + Sync>>,
    /// The files that the host writes while it runs.
    pub written: Vec<PathBuf>,
    pub encoder: Option<Encoder>,
    pub limits: Option<Limits>,
    pub width: Option<usize>,
    pub once: bool,
    pub on_demand: bool,
    /// Whether the host must stay free to take output, even during a long built-in in the first slice.
    pub starts_on_worker: bool,
    /// The first mistake in setting it up.
    pub mistake: Option<Error>,
}

impl Plan {
    pub fn new(
        prepared: &Arc<Prepared>,
        image: &Arc<Image>,
        state: &Arc<State>,
        terms: &Arc<Terms>,
        workspace: Option<Workspace>,
    ) -> Plan {
        Plan {
            prepared: prepared.clone(),
            image: image.clone(),
            state: state.clone(),
            committed: None,
            terms: terms.clone(),
            workspace,
            bindings: Vec::new(),
            ends: prepared.ends.iter().map(|_| None).collect(),
            data: Vec::new(),
            written: Vec::new(),
            encoder: None,
            limits: None,
            width: terms.width,
            once: false,
            on_demand: false,
            starts_on_worker: false,
            mistake: None,
        }
    }

    /// Sends the elements of each entrance that is not connected through the outbox.
    pub fn connect_ports(&mut self) {
        let ends = self.ends.iter_mut().zip(&self.prepared.ends);
        ends.filter(|(_, end)| end.1 == EndKind::Entrance)
            .for_each(|(slot, _)| _ = slot.get_or_insert(Connection::Port));
    }
}
