//! From sources to a program: reads clauses and declarations, and hands other directives to the caller to run.
//!
//! A [`Loader`] is synchronous. Its caller adds sources, runs each goal that [`Loader::advance`] gives, and then calls
//! [`Loader::finish`].

mod clauses;
mod declarations;
mod directives;
mod documented;
mod grammar;
mod library;
mod library_files;
mod preview;
mod sources;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::compile::{Definition, Image, Options, Scope};
use crate::state::{Grants, State};
use crate::store::{Budget, Cell, Charge, Functor};
use crate::syntax::{Diagnostic, Parsed, Place, Reader, Source, Syntax};
use crate::term::NodeId;
pub(crate) use documented::documented;
pub(crate) use library_files::FILES;
use sources::Pending;
pub(crate) use sources::dialect_of;

/// Loading stops after so many errors, and keeps no more warnings than this.
const MAX_DIAGNOSTICS: usize = 200;

/// A goal of the program's text.
#[derive(Clone)]
pub(crate) struct Goal {
    pub parsed: Parsed,
    pub source: Arc<Source>,
}

impl Goal {
    pub fn place(&self) -> Place {
        self.place_of(self.parsed.term.as_ref().id())
    }

    fn place_of(&self, node: NodeId) -> Place {
        Place::new(&self.source, self.parsed.span(node))
    }

    /// One of its parts, as a goal.
    fn narrowed(mut self, node: NodeId) -> Goal {
        self.parsed.term = self.parsed.term.reopen().0.finish(node);
        self
    }
}

fn is_ground_op(goal: &Parsed) -> bool {
    goal.term.functor() == Some(("op", 3)) && goal.variables.is_empty()
}

/// A program that has loaded.
pub(crate) struct Loaded {
    pub image: Arc<Image>,
    /// Each run [forks](State::fork) this.
    pub state: Arc<State>,
    /// The predicates in KL1 and Concurrent Prolog, if there are any.
    pub committed: Option<Arc<crate::committed::Program>>,
    /// The goals of `initialization/1,2`, in the order to run them.
    pub initializations: Vec<Goal>,
    /// Each `?- Goal.`
    pub queries: Vec<Goal>,
    /// The directives that [`Loader::skip_directives`] kept from running.
    pub skipped: Vec<Goal>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Loader {
    image: Arc<Image>,
    state: Arc<State>,
    may_read_files: bool,
    runs_directives: bool,
    /// Roughly the memory of the clauses read so far.
    charge: Charge,
    deadline: Option<Instant>,
    /// The sources still to be read. The last is being read, and those that it interrupted are before it.
    pending: Vec<Pending>,
    /// The files that have been added, by their canonical paths.
    files: FxHashSet<PathBuf>,
    /// The state's syntax, until something changes it.
    syntax: Option<Syntax>,
    predicates: FxHashMap<Functor, clauses::Record>,
    /// The predicate of the last clause.
    previous: Option<Functor>,
    /// The library's and the host's predicates that a program cannot define.
    protected: FxHashSet<Functor>,
    /// Whether any clause so far names a built-in that changes how text reads.
    may_change_syntax: bool,
    /// A syntax error further on, for which directives are no longer run.
    foreseen: Option<Diagnostic>,
    /// Whether any source has been opened.
    has_started: bool,
    /// The sources in KL1 and Concurrent Prolog, if there are any.
    committed: Option<Box<crate::committed::Sources>>,
    /// Their predicates, until another such source is read.
    linked: Option<Arc<crate::committed::Program>>,
    /// Room to pack one clause.
    packet: Vec<Cell>,
    initializations: Vec<Goal>,
    mains: Vec<Goal>,
    queries: Vec<Goal>,
    skipped: Vec<Goal>,
    /// The clauses so far, during [`Loader::read_texts`].
    kept: Option<Vec<Goal>>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Loader {
    /// A program with the built-ins and the library. `may_read_files` lets its text load other files.
    pub fn new(options: Options, may_read_files: bool) -> Loader {
        Loader {
            image: Arc::new(library::LIBRARY.image(options)),
            state: Arc::new(State::new(Grants::default(), &Budget::new(usize::MAX))),
            may_read_files,
            runs_directives: true,
            charge: Charge::new(&Budget::new(usize::MAX), 0),
            deadline: None,
            pending: Vec::new(),
            files: FxHashSet::default(),
            syntax: None,
            predicates: FxHashMap::default(),
            previous: None,
            protected: library::LIBRARY.protected.iter().copied().collect(),
            may_change_syntax: false,
            foreseen: None,
            has_started: false,
            committed: None,
            linked: None,
            packet: Vec::new(),
            initializations: Vec::new(),
            mains: Vec::new(),
            queries: Vec::new(),
            skipped: Vec::new(),
            kept: None,
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Sets what directives may do, and the budget for clauses and for what directives store.
    /// Call it before [`Loader::advance`].
    pub fn grant(&mut self, grants: Grants, budget: &Arc<Budget>) {
        self.state = Arc::new(self.state.fork(grants, budget));
        self.charge = Charge::new(budget, 0);
    }

    /// Reading stops at the deadline, as it does past the budget. The caller must then drop the loader.
    pub fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    fn must_stop(&self) -> bool {
        self.errors.len() >= MAX_DIAGNOSTICS
            || self.charge.budget().is_exceeded()
            || crate::effort::is_refused()
            || self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Makes [`Loader::advance`] give no directives. Declarations still take effect.
    pub fn skip_directives(&mut self) {
        self.runs_directives = false;
    }

    /// The program so far. A directive runs with its symbols, not with a fork of them.
    ///
    /// The caller must drop this, and the [state](Loader::state), before it next changes the loader.
    pub fn image(&self) -> Arc<Image> {
        self.image.clone()
    }

    /// The state that directives run in.
    pub fn state(&self) -> Arc<State> {
        self.state.clone()
    }

    /// Loads up to the next directive that needs a machine. `None` when all the sources have been read.
    pub fn advance(&mut self) -> Option<Goal> {
        // The last directive may have changed either.
        self.syntax = None;
        while let Some((source, offset)) = self.current_source() {
            let mut reader = Reader::resume(&source.text, offset);
            let directive = self.read_to_directive(&mut reader, &source);
            let Some(directive) = directive else {
                self.close_source();
                continue;
            };
            self.pause_source(reader.offset());
            if let Some(goal) = self.directive(directive)
                && let Some(goal) = self.admit(goal, reader.offset())
            {
                // What does not link yet may once more sources have been read.
                let _ = self.link_committed();
                return Some(goal);
            }
        }
        self.supply_main();
        None
    }

    /// Under `initialization(main, main)`, a script may define only a `main/1` that takes the arguments.
    fn supply_main(&mut self) {
        let lacks = |arity| self.image.own_definition(Scope::Program, self.functor("main", arity)).is_none();
        if self.mains.iter().any(|goal| goal.parsed.term.as_atom() == Some("main")) && lacks(0) && !lacks(1) {
            let source = Arc::new(Source::new("library(main)", "main :- current_prolog_flag(argv, Argv), main(Argv)."));
            self.clause(Goal { parsed: library::parse(&source, 0), source });
        }
    }

    /// Reads all the sources without running anything. Returns their clauses, but for ground facts, and their goals.
    pub fn read_texts(&mut self) -> (Vec<Goal>, Vec<Goal>) {
        self.kept = Some(Vec::new());
        self.skip_directives();
        self.advance();
        let goals = [&self.initializations, &self.mains, &self.queries, &self.skipped].into_iter().flatten();
        (self.kept.take().unwrap_or_default(), goals.cloned().collect())
    }

    fn read_to_directive(&mut self, reader: &mut Reader, source: &Arc<Source>) -> Option<Goal> {
        let syntax = self.syntax.take().unwrap_or_else(|| self.state.settings().syntax().for_code());
        let directive = loop {
            let Some(read) = reader.next(&syntax).filter(|_| !self.must_stop()) else { break None };
            let goal = match read {
                Ok(parsed) => Goal { parsed, source: source.clone() },
                Err(error) => {
                    self.errors.push(error.into_diagnostic(source));
                    continue;
                }
            };
            let term = goal.parsed.term.as_ref();
            self.charge.set(self.charge.bytes() + term.arena_size() * size_of::<Cell>() / 2);
            match (term.functor(), term.arg(0).map(|body| body.id())) {
                (Some(("end_of_file", 0)), _) => break None,
                (Some((":-", 1)), Some(body)) => break Some(goal.narrowed(body)),
                (Some(("?-", 1)), Some(body)) => {
                    self.note_goals(&goal);
                    let query = goal.narrowed(body);
                    self.queries.push(query.clone());
                    // Older programs declare their operators so.
                    if is_ground_op(&query.parsed) {
                        break Some(query);
                    }
                }
                _ => self.clause(goal),
            }
        };
        self.syntax = Some(syntax);
        directive
    }

    /// The directive, if it is to run. `offset` is where it ends.
    fn admit(&mut self, goal: Goal, offset: usize) -> Option<Goal> {
        self.note_goals(&goal);
        if !self.runs_directives {
            self.skipped.push(goal);
            return None;
        }
        if self.errors.is_empty()
            && self.foreseen.is_none()
            && self.first_directive_of_source()
            && !self.may_change_syntax
        {
            self.foreseen = preview::syntax_error(&goal.source, offset, self.state.settings().syntax().for_code());
        }
        (self.errors.is_empty() && self.foreseen.is_none()).then_some(goal)
    }

    /// Adds an error or a warning of the caller's, such as that a directive failed.
    pub fn report(&mut self, diagnostic: Diagnostic) {
        match diagnostic.severity() {
            crate::syntax::Severity::Error => self.errors.push(diagnostic),
            _ if self.warnings.len() < MAX_DIAGNOSTICS => self.warnings.push(diagnostic),
            _ => {}
        }
    }

    /// The program, or all its errors. Directives that [`Loader::advance`] has not given yet are skipped.
    pub fn finish(mut self) -> Result<Loaded, Vec<Diagnostic>> {
        self.skip_directives();
        self.advance();
        if self.errors.is_empty() {
            self.errors.extend(self.foreseen.take());
            self.link_committed()?;
        }
        if !self.errors.is_empty() {
            return Err(self.errors);
        }
        self.state_mut().database.freeze();
        let image = self.image_mut();
        image.symbols = Arc::new(image.symbols.freeze());
        let Loader { image, state, linked: committed, mut initializations, mains, queries, skipped, warnings, .. } =
            self;
        initializations.extend(mains);
        Ok(Loaded { image, state, committed, initializations, queries, skipped, warnings })
    }

    /// Links the KL1 and Concurrent Prolog predicates, unless they all are.
    fn link_committed(&mut self) -> Result<(), Vec<Diagnostic>> {
        if let Some(sources) = self.committed.as_ref().filter(|_| self.linked.is_none()) {
            let program = sources.link(&self.image.symbols)?;
            // Like any of the program's own, they hide the library's (T6).
            for functor in program.main_predicates(&self.image.symbols) {
                if self.image.own_definition(Scope::Program, functor).is_none() && !self.is_protected(functor) {
                    self.image_mut().define(Scope::Program, functor, Definition::Stored { constant: false });
                }
            }
            self.linked = Some(Arc::new(program));
        }
        Ok(())
    }

    /// The predicates in KL1 and Concurrent Prolog that a directive can call.
    pub fn committed(&self) -> Option<Arc<crate::committed::Program>> {
        self.linked.clone()
    }

    fn image_mut(&mut self) -> &mut Image {
        Arc::get_mut(&mut self.image).expect("a directive has let go of the image before loading goes on")
    }

    fn state_mut(&mut self) -> &mut State {
        Arc::get_mut(&mut self.state).expect("a directive has let go of the state before loading goes on")
    }

    fn change_settings<T>(&mut self, change: impl FnOnce(&mut crate::state::Settings) -> T) -> T {
        self.syntax = None;
        self.state.change_settings(change)
    }

    fn functor(&self, name: &str, arity: usize) -> Functor {
        Functor::new(self.image.symbols.intern(name), arity)
    }
}
