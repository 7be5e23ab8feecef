//! Knowing a compressed file, and one that holds no text, by its first bytes.

use std::io::{self, Read};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Zstd,
}

enum Kind {
    Compressed(Codec),
    /// What it is, and what to do about that.
    Foreign(&'static str),
}

const MAGIC: &[(&[u8], Kind)] = &[
    (b"\x1f\x8b", Kind::Compressed(Codec::Gzip)),
    (b"\x28\xb5\x2f\xfd", Kind::Compressed(Codec::Zstd)),
    // A frame to be skipped, with which pzstd starts.
    (b"\x50\x2a\x4d\x18", Kind::Compressed(Codec::Zstd)),
    (b"PK\x03\x04", Kind::Foreign("a zip archive or a workbook; unpack it, or save the sheet as CSV")),
    (b"\xd0\xcf\x11\xe0", Kind::Foreign("an Excel workbook or another Office file; save the sheet as CSV")),
    (b"\xfd7zXZ\0", Kind::Foreign("compressed with xz; pipe it through `xz -dc`")),
    (b"\x04\x22\x4d\x18", Kind::Foreign("compressed with lz4; pipe it through `lz4 -dc`")),
    (b"BZh91AY&SY", Kind::Foreign("compressed with bzip2; pipe it through `bzip2 -dc`")),
    (b"PAR1\x15", Kind::Foreign("a Parquet file; export it as CSV or JSON Lines")),
];

pub(super) type Bytes = Box<dyn Read>;

/// The bytes, decompressed if they need it, and whether they did. It waits only while what has come could be a mark.
///
/// `is_wanted` is asked whenever the input is quiet and nothing can be given.
pub(super) fn decompressed(mut raw: Bytes, is_wanted: impl Fn() -> bool + 'static) -> io::Result<(Bytes, bool)> {
    let (mut head, mut has_ended) = (Vec::new(), false);
    while !has_ended && MAGIC.iter().any(|(magic, _)| magic.len() > head.len() && magic.starts_with(&head)) {
        let mut piece = [0; 16];
        let count = Patient(&mut raw, &is_wanted).read(&mut piece)?;
        head.extend_from_slice(&piece[..count]);
        has_ended = count == 0;
    }
    let kind = MAGIC.iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, kind)| kind);
    // A terminal would wait for a second end.
    let whole = io::Cursor::new(head).chain(if has_ended { Box::new(io::empty()) } else { raw });
    match kind {
        None => Ok((Box::new(whole), false)),
        Some(Kind::Foreign(what)) => Err(io::Error::other(format!("it is {what}"))),
        #[cfg(feature = "compression")]
        Some(&Kind::Compressed(codec)) => {
            Ok((super::compression::decoder(codec == Codec::Gzip, Patient(whole, is_wanted)), true))
        }
        #[cfg(not(feature = "compression"))]
        Some(&Kind::Compressed(codec)) => Err(unsupported(codec)),
    }
}

#[cfg(not(feature = "compression"))]
pub(super) fn unsupported(codec: Codec) -> io::Error {
    let name = if codec == Codec::Gzip { "gzip" } else { "zstd" };
    io::Error::new(io::ErrorKind::Unsupported, format!("{name} needs the crate's feature `compression`"))
}

/// Reads on through the times when the input is quiet, for those who could not pick up again.
struct Patient<R, F>(R, F);

impl<R: Read, F: Fn() -> bool> Read for Patient<R, F> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(bytes) {
                Err(error) if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::Interrupted) => {
                    if !self.1() {
                        return Err(io::ErrorKind::BrokenPipe.into());
                    }
                }
                result => return result,
            }
        }
    }
}
