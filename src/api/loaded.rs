//! What loading leaves, which a program shares with its queries and sessions.

use std::sync::Arc;

use super::Stats;
use super::prepared::Prepared;
use super::terms::Terms;
use crate::Diagnostic;
use crate::compile::Image;
use crate::state::State;

pub(super) struct Loaded {
    pub image: Arc<Image>,
    pub state: Arc<State>,
    pub committed: Option<Arc<crate::committed::Program>>,
    pub terms: Arc<Terms>,
    pub initializations: Vec<Arc<Prepared>>,
    pub queries: Vec<Arc<Prepared>>,
    pub warnings: Vec<Diagnostic>,
    /// What loading used.
    pub spent: Stats,
}
