//! Telling whether two names are one file, and saying why one cannot be used.

use std::fs::Metadata;
use std::io;
use std::path::Path;

/// What tells a regular file from all others that exist now.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub(crate) struct FileId(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] std::path::PathBuf);

impl FileId {
    pub(super) fn of_path(path: &Path) -> Option<FileId> {
        FileId::of(&path.metadata().ok()?, Some(path))
    }

    #[cfg(unix)]
    pub(super) fn of(metadata: &Metadata, _: Option<&Path>) -> Option<FileId> {
        use std::os::unix::fs::MetadataExt;
        metadata.is_file().then(|| FileId((metadata.dev(), metadata.ino())))
    }

    #[cfg(not(unix))]
    pub(super) fn of(metadata: &Metadata, path: Option<&Path>) -> Option<FileId> {
        path.filter(|_| metadata.is_file())?.canonicalize().ok().map(FileId)
    }
}

/// An error's text, without its `(os error 2)`.
pub(super) fn describe(error: &io::Error) -> String {
    error.to_string().split(" (os error ").next().unwrap_or_default().to_owned()
}

pub(super) fn unreadable(name: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{name} cannot be read: {}", describe(error)))
}

pub(super) fn both_ways(name: &str) -> io::Error {
    let message =
        format!("{name} is both read and written, which would destroy it; write to another file, and rename that");
    io::Error::new(io::ErrorKind::ResourceBusy, message)
}
