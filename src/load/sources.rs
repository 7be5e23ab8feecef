//! Finding and decoding source files, and the order in which they are read.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Loader;
use crate::syntax::{Diagnostic, Dialect, DoubleQuotes, Place, Reader, Source, Span};
use crate::text::{self, Encoding};

/// The largest source file, in bytes.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// A source that has not been read to its end.
pub(super) struct Pending {
    source: Arc<Source>,
    dialect: Dialect,
    /// Its canonical path, if it is a file.
    path: Option<PathBuf>,
    encoding: Option<Encoding>,
    role: Role,
    /// How far it has been read, once it has been started.
    offset: Option<usize>,
    /// The settings of the source that it interrupted.
    outer: (Dialect, Option<DoubleQuotes>),
    has_run_directive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Given by the host. The flags that it ends with stay.
    Main,
    /// Loaded by another source, once, with flags of its own.
    Loaded,
    /// A part of another source.
    Included,
}

/// The dialect that a file's name says.
pub(crate) fn dialect_of(path: &Path) -> Dialect {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("pl") => Dialect::Prolog,
        Some("kl1" | "ghc") => Dialect::Kl1,
        Some("cp") => Dialect::ConcurrentProlog,
        _ => Dialect::Spl,
    }
}

impl Pending {
    fn new(source: Source, dialect: Dialect, role: Role) -> Pending {
        let (source, outer) = (Arc::new(source), (dialect, None));
        Pending { source, dialect, path: None, encoding: None, role, offset: None, outer, has_run_directive: false }
    }

    fn read(path: &Path, encoding: Option<Encoding>, role: Role) -> Result<Pending, Diagnostic> {
        let name = path.display().to_string();
        let bytes = read_bounded(path).map_err(|error| {
            let cause = error.to_string();
            Diagnostic::error(format!("cannot read {name}: {}", cause.split(" (os error ").next().unwrap_or_default()))
        })?;
        let mut text = String::with_capacity(bytes.len());
        // Legacy text is next to never valid UTF-8, so the encoding was meant for the program's input.
        let is_evidently_utf8 =
            encoding.is_some() && !bytes.is_ascii() && !bytes.contains(&0) && str::from_utf8(&bytes).is_ok();
        if let Err(error) = text::decode(&bytes, encoding.filter(|_| !is_evidently_utf8), &mut text) {
            let start = text.len();
            text.push(char::REPLACEMENT_CHARACTER);
            let span = Span::new(start, text.len());
            return Err(
                Diagnostic::error(error.message()).label(Place::new(&Arc::new(Source::new(name, text)), span), "here")
            );
        }
        let pending = Pending::new(Source::new(name, text), dialect_of(path), role);
        Ok(Pending { path: Some(canonical(path)), encoding, ..pending })
    }
}

fn read_bounded(path: &Path) -> std::io::Result<Vec<u8>> {
    use std::io::Read;
    let file = std::fs::File::open(path)?;
    let too_large = || std::io::Error::other("it is larger than the limit of 1 GiB");
    let expected = Some(file.metadata()?.len()).filter(|&len| len <= MAX_FILE_BYTES).ok_or_else(too_large)?;
    let mut bytes = Vec::with_capacity(expected as usize + 1);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Loader {
    /// Adds a text, to be read after the sources added so far.
    pub fn add_source(&mut self, name: impl Into<String>, text: impl Into<String>, dialect: Dialect) {
        self.pending.insert(0, Pending::new(Source::new(name, text), dialect, Role::Main));
    }

    /// Adds a file in the same way. It is passed over if the program has already loaded it by then.
    pub fn add_file(&mut self, path: impl AsRef<Path>, encoding: Option<Encoding>) {
        match Pending::read(path.as_ref(), encoding, Role::Main) {
            Ok(pending) => self.pending.insert(0, pending),
            Err(error) => self.errors.push(error),
        }
    }

    /// Makes the file that a directive at `place` names the next thing to be read.
    pub(super) fn interrupt_with(&mut self, name: &str, role: Role, place: Place) -> Result<(), Diagnostic> {
        if !self.may_read_files {
            return Err(Diagnostic::error("this program may not read files").label(place, "this names a file"));
        }
        let from = self.pending.iter().rfind(|pending| pending.offset.is_some());
        let (dialect, encoding) = from.map_or((Dialect::Spl, None), |from| (from.dialect, from.encoding));
        let folder = from.filter(|from| from.path.is_some()).and_then(|from| Path::new(&from.source.name).parent());
        let endings = if dialect == Dialect::Prolog { ["", ".pl", ".spl"] } else { ["", ".spl", ".pl"] };
        let candidates = endings.map(|ending| folder.unwrap_or(Path::new("")).join(format!("{name}{ending}")));
        let path = candidates.iter().find(|path| path.is_file()).unwrap_or(&candidates[0]);
        let identity = canonical(path);
        if role == Role::Loaded && self.files.contains(&identity) {
            return Ok(());
        }
        if self.pending.iter().any(|outer| outer.offset.is_some() && outer.path.as_ref() == Some(&identity)) {
            return Err(
                Diagnostic::error(format!("{} includes itself", path.display())).label(place, "included again here")
            );
        }
        let mut pending = Pending::read(path, encoding, role).map_err(|error| error.label(place, "named here"))?;
        if role == Role::Included && !path.extension().is_some_and(|extension| extension == "pl" || extension == "spl")
        {
            pending.dialect = dialect;
        }
        self.pending.push(pending);
        Ok(())
    }

    /// The source to read, and where to go on in it.
    pub(super) fn current_source(&mut self) -> Option<(Arc<Source>, usize)> {
        loop {
            let pending = self.pending.last_mut()?;
            if let Some(offset) = pending.offset {
                return Some((pending.source.clone(), offset));
            }
            if pending.role != Role::Included && pending.path.clone().is_some_and(|path| !self.files.insert(path)) {
                self.pending.pop();
                continue;
            }
            let is_first = !std::mem::replace(&mut self.has_started, true);
            if pending.dialect.is_committed_choice() {
                let sources = self.committed.get_or_insert_default();
                self.errors.extend(sources.read(&self.image.symbols, &pending.source, pending.dialect, is_first));
                self.pending.pop();
                self.linked = None;
                continue;
            }
            pending.offset = Some(Reader::new(&pending.source.text).offset());
            self.syntax = None;
            self.state.change_settings(|settings| {
                pending.outer = (settings.dialect, settings.double_quotes);
                settings.dialect = pending.dialect;
                settings.double_quotes = settings.double_quotes.filter(|_| pending.role == Role::Included);
            });
        }
    }

    pub(super) fn pause_source(&mut self, offset: usize) {
        if let Some(pending) = self.pending.last_mut() {
            pending.offset = Some(offset);
        }
    }

    /// True once for each source.
    pub(super) fn first_directive_of_source(&mut self) -> bool {
        self.pending.last_mut().is_some_and(|pending| !std::mem::replace(&mut pending.has_run_directive, true))
    }

    pub(super) fn close_source(&mut self) {
        let Some(Pending { role, outer, .. }) = self.pending.pop() else { return };
        self.change_settings(|settings| match role {
            Role::Main => {}
            Role::Loaded => (settings.dialect, settings.double_quotes) = outer,
            Role::Included => settings.dialect = outer.0,
        });
    }
}
