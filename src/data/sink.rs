//! A file that is written.

use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

#[cfg(feature = "compression")]
use super::compression::Compressor;
use super::feed::Feed;
use super::files::{FileId, both_ways};
use super::magic::Codec;

/// A file to write, compressed if its name ends in `.gz` or `.zst`.
///
/// What the file held stays until the first write, or [`Sink::finish`]. So a job that fails before it has any output
/// destroys nothing.
///
/// ```
/// use std::io::Write;
/// use spl::format::{Encoder, Format, Sink};
///
/// # let path = std::env::temp_dir().join(format!("spl-sink-{}.jsonl", std::process::id()));
/// let (mut sink, mut line) = (Sink::create(&path)?, String::new());
/// Encoder::new(Format::Json).element(&spl::Term::list([1, 2]), &mut line)?;
/// sink.write_all(line.as_bytes())?;
/// sink.finish()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "[1,2]\n");
/// # std::fs::remove_file(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Sink {
    path: PathBuf,
    file: BufWriter<File>,
    pub(super) id: Option<FileId>,
    is_untouched: bool,
    is_flushed: bool,
    #[cfg(feature = "compression")]
    codec: Option<Codec>,
    #[cfg(feature = "compression")]
    compressor: Option<Compressor>,
}

impl Sink {
    /// Opens the file, or makes it.
    pub fn create(path: impl Into<PathBuf>) -> io::Result<Sink> {
        let path = path.into();
        let ends_in = |ending| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending));
        let codec = [("gz", Codec::Gzip), ("zst", Codec::Zstd)].into_iter().find(|it| ends_in(it.0)).map(|it| it.1);
        #[cfg(not(feature = "compression"))]
        codec.map_or(Ok(()), |codec| Err(super::magic::unsupported(codec)))?;
        let file = File::options().write(true).create(true).truncate(false).open(&path)?;
        Ok(Sink {
            id: FileId::of(&file.metadata()?, Some(&path)),
            path,
            file: BufWriter::with_capacity(64 << 10, file),
            is_untouched: true,
            is_flushed: true,
            #[cfg(feature = "compression")]
            codec,
            #[cfg(feature = "compression")]
            compressor: None,
        })
    }

    /// The path that it was made with.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// An error if `feed` reads this very file, under any name.
    pub fn check_apart(&self, feed: &Feed) -> io::Result<()> {
        feed.files()
            .iter()
            .find(|(id, ..)| Some(id) == self.id.as_ref())
            .map_or(Ok(()), |(_, name, _)| Err(both_ways(name)))
    }

    /// Completes the file, which is empty if nothing was written.
    pub fn finish(mut self) -> io::Result<()> {
        if self.is_untouched {
            self.put(&[], false)?;
        }
        self.seal()
    }

    /// Makes the file whole as it stands, as dropping it does. More may still be written.
    pub fn seal(&mut self) -> io::Result<()> {
        #[cfg(feature = "compression")]
        self.compressor.take().map_or(Ok(()), |compressor| compressor.finish(&mut self.file))?;
        self.is_flushed = true;
        self.file.flush()
    }

    fn put(&mut self, bytes: &[u8], flush: bool) -> io::Result<()> {
        if std::mem::take(&mut self.is_untouched) && self.id.is_some() {
            self.file.get_ref().set_len(0)?;
        }
        self.is_flushed = flush;
        #[cfg(feature = "compression")]
        if let Some(codec) = self.codec {
            let compressor = self.compressor.get_or_insert_with(|| Compressor::new(codec == Codec::Gzip));
            return compressor.write(bytes, flush, &mut self.file);
        }
        self.file.write_all(bytes)
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes, false).map(|()| bytes.len())
    }

    /// Afterwards all that was written can be read from the file, and decompressed.
    fn flush(&mut self) -> io::Result<()> {
        if !self.is_flushed {
            self.put(&[], true)?;
        }
        self.file.flush()
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        let _ = self.seal();
    }
}

impl fmt::Debug for Sink {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Sink").field(&self.path).finish()
    }
}
