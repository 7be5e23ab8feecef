//! Reading a file that is still being written.
//!
//! It polls, as `tail -F` does where it must. The system's notices of change miss network and container mounts.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::time::Duration;

use super::files::FileId;

pub(super) const POLL: Duration = Duration::from_millis(25);
/// How many of the last bytes must still be there, for the file to be the same.
const REMEMBERED_BYTES: usize = 256;

/// Times out where the file ends for now, and ends when the file has been cut short or another has taken its name.
pub(super) struct Tail {
    path: PathBuf,
    file: File,
    id: Option<FileId>,
    last: Vec<u8>,
    is_replaced: bool,
}

impl Tail {
    pub fn new(path: PathBuf, file: File) -> io::Result<Tail> {
        Ok(Tail { id: FileId::of(&file.metadata()?, Some(&path)), path, file, last: Vec::new(), is_replaced: false })
    }

    /// The length alone would miss a file that has been emptied and has grown again.
    fn is_intact(&mut self) -> io::Result<bool> {
        let mut found = Vec::with_capacity(self.last.len());
        self.file.seek(SeekFrom::Current(-(self.last.len() as i64)))?;
        (&self.file).take(self.last.len() as u64).read_to_end(&mut found)?;
        Ok(found == self.last)
    }
}

impl Read for Tail {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if !self.is_intact()? {
            return Ok(0);
        }
        let count = self.file.read(bytes)?;
        if count > 0 || self.is_replaced {
            self.last.extend_from_slice(&bytes[count.saturating_sub(REMEMBERED_BYTES)..count]);
            self.last.drain(..self.last.len().saturating_sub(REMEMBERED_BYTES));
            return Ok(count);
        }
        // A writer keeps to the old file until it is told of the new, so that is read once more when the new is in use.
        let successor = self.path.metadata().ok().filter(|metadata| metadata.len() > 0);
        self.is_replaced = successor.is_some_and(|metadata| FileId::of(&metadata, Some(&self.path)) != self.id);
        std::thread::sleep(POLL);
        Err(io::ErrorKind::TimedOut.into())
    }
}
