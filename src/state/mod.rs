//! What the processes of one run share and can change: the database, flags, operators, global variables and files.

mod files;
mod globals;
mod input;
mod settings;

use std::io;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use parking_lot::{Mutex, MutexGuard, RwLock};

use crate::data;
use crate::database::Database;
use crate::store::Budget;
use crate::syntax::{Dialect, Syntax};
use crate::term::Ops;
pub(crate) use files::{Channel, EofAction, Files, Output, Sink, Stream, StreamId};
pub(crate) use globals::{GlobalKind, Globals};
pub(crate) use input::{Input, Offset};
pub(crate) use settings::{Settings, Unknown, double_quotes_name, parse_double_quotes};

/// Gives the next bytes of standard input, or none at its end. It is first called when the program first reads.
pub(crate) type InputSource = Arc<dyn Fn() -> Pin<Box<dyn Future<Output = io::Result<Vec<u8>>> + Send>> + Send + Sync>;

/// What a run may do outside itself. By default, nothing.
#[derive(Clone, Default)]
pub(crate) struct Grants {
    pub files: bool,
    pub standard_streams: bool,
    pub environment: bool,
    pub halt: bool,
    /// With none, standard input is empty.
    pub stdin: Option<InputSource>,
    /// The encoding of standard input and of files, unless they name another.
    pub encoding: Option<crate::text::Encoding>,
    pub argv: Vec<String>,
}

/// Clauses and global variables name functors by number, so all runs that share a state must share their symbols.
pub(crate) struct State {
    pub grants: Grants,
    pub database: Database,
    pub globals: Mutex<Globals>,
    settings: RwLock<Arc<Settings>>,
    files: OnceLock<Box<Mutex<Files>>>,
    data_files: OnceLock<Box<data::Open>>,
    budget: Arc<Budget>,
}

impl State {
    /// The state of a program that has yet to load.
    pub fn new(grants: Grants, budget: &Arc<Budget>) -> State {
        State::of_parts(grants, budget, Database::new(budget), Globals::new(budget), Arc::default())
    }

    /// A state for one run of a program that has loaded. It shares all that it has not changed, and has no open files.
    pub fn fork(&self, grants: Grants, budget: &Arc<Budget>) -> State {
        let (database, globals) = (self.database.fork(budget), self.globals.lock().fork(budget));
        State::of_parts(grants, budget, database, globals, self.settings())
    }

    fn of_parts(
        grants: Grants,
        budget: &Arc<Budget>,
        database: Database,
        globals: Globals,
        settings: Arc<Settings>,
    ) -> State {
        budget.set_iso_order(settings.iso);
        let (globals, settings) = (Mutex::new(globals), RwLock::new(settings));
        let (files, data_files) = Default::default();
        State { grants, database, globals, settings, files, data_files, budget: budget.clone() }
    }

    pub fn settings(&self) -> Arc<Settings> {
        self.settings.read().clone()
    }

    pub fn change_settings<T>(&self, change: impl FnOnce(&mut Settings) -> T) -> T {
        let mut settings = self.settings.write();
        let result = change(Arc::make_mut(&mut settings));
        self.budget.set_iso_order(settings.iso);
        result
    }

    /// The operators now in force.
    pub fn ops(&self) -> Ops {
        self.settings.read().ops.clone()
    }

    /// How a query reads: as SPL, with the program's operators.
    pub fn query_syntax(&self) -> Syntax {
        self.settings.read().syntax_for(Dialect::Spl).for_code()
    }

    pub fn files(&self) -> MutexGuard<'_, Files> {
        self.files.get_or_init(|| Box::new(Mutex::new(Files::new(self.grants.encoding, &self.budget)))).lock()
    }

    /// The sources and sinks of records.
    pub fn data_files(&self) -> &data::Open {
        self.data_files.get_or_init(Box::default)
    }

    /// How many bytes of the sources have been read, and how many they have.
    pub fn progress(&self) -> (u64, u64) {
        self.data_files.get().map_or((0, 0), |files| files.progress())
    }

    /// Takes over the files that the directives of `loaded` left open, and the input that they read ahead.
    pub fn adopt_files(&self, loaded: &State) {
        if let Some(files) = loaded.files.get() {
            std::mem::swap(&mut *self.files(), &mut *files.lock());
        }
    }

    /// Writes out what open files hold back. Dropping the state does so too, but cannot report an error.
    pub fn flush_files(&self) -> io::Result<()> {
        let settled = self.data_files.get().map_or(Ok(()), |files| files.settle());
        self.files.get().map_or(Ok(()), |files| files.lock().flush_all()).and(settled)
    }
}
