//! gzip and zstd. A file may hold several members or frames, and each must be whole and match its checksum.

use std::io::{self, BufRead, BufReader, Read, Write};

use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

const MAX_WINDOW_BYTES: u64 = 128 << 20;
/// The text of one zstd frame that is written.
const FRAME_BYTES: usize = 1 << 20;

pub(super) fn decoder(is_gzip: bool, bytes: impl Read + 'static) -> Box<dyn Read> {
    let bytes = BufReader::with_capacity(64 << 10, Watched { bytes, has_ended: false });
    if is_gzip {
        return Box::new(Gzip(MultiGzDecoder::new(bytes)));
    }
    let mut frame = FrameDecoder::new();
    frame.set_max_window_size(MAX_WINDOW_BYTES);
    Box::new(Zstd { bytes, frame, is_in_frame: false })
}

/// Knows whether a decoder that fails has run out of bytes.
struct Watched<R> {
    bytes: R,
    has_ended: bool,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(bytes).inspect(|&count| self.has_ended = count == 0)
    }
}

impl<R> Watched<R> {
    fn explain(&self, name: &str, cause: impl std::fmt::Display) -> io::Error {
        let message = match self.has_ended {
            true => format!("the {name} data is cut off before its end"),
            false => format!("the {name} data is damaged ({cause})"),
        };
        io::Error::new(io::ErrorKind::InvalidData, message)
    }
}

struct Gzip<R>(MultiGzDecoder<BufReader<Watched<R>>>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).map_err(|error| self.0.get_ref().get_ref().explain("gzip", error))
    }
}

struct Zstd<R> {
    bytes: BufReader<Watched<R>>,
    frame: FrameDecoder,
    is_in_frame: bool,
}

impl<R: Read> Zstd<R> {
    fn broken(&self, cause: impl std::fmt::Display) -> io::Error {
        self.bytes.get_ref().explain("zstd", cause)
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.bytes) {
            Ok(()) => self.is_in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                if io::copy(&mut self.bytes.by_ref().take(length.into()), &mut io::sink())? < length.into() {
                    return Err(self.broken("a frame is too short"));
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                let message =
                    "its zstd window is larger than the limit of 128 MiB; pipe it through `zstd -dc --long=31`";
                return Err(io::Error::new(io::ErrorKind::InvalidData, message));
            }
            Err(error) => return Err(self.broken(error)),
        }
        Ok(())
    }
}

impl<R: Read> Read for Zstd<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            if !self.is_in_frame {
                if self.bytes.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.begin_frame()?;
            } else if self.frame.can_collect() > 0 {
                return self.frame.read(out);
            } else if !self.frame.is_finished() {
                let decoded = self.frame.decode_blocks(&mut self.bytes, BlockDecodingStrategy::UptoBlocks(1));
                decoded.map_err(|error| self.broken(error))?;
            } else {
                // ruzstd computes the checksum, but leaves the comparing to its caller.
                if self
                    .frame
                    .get_checksum_from_data()
                    .is_some_and(|sum| Some(sum) != self.frame.get_calculated_checksum())
                {
                    return Err(self.broken("its checksum is wrong"));
                }
                self.is_in_frame = false;
            }
        }
    }
}

/// A gzip member or a zstd frame that is being made.
pub(super) enum Compressor {
    Gzip(Box<GzEncoder<Vec<u8>>>),
    Zstd(Vec<u8>),
}

impl Compressor {
    pub fn new(is_gzip: bool) -> Compressor {
        match is_gzip {
            true => Compressor::Gzip(Box::new(GzEncoder::new(Vec::new(), flate2::Compression::default()))),
            false => Compressor::Zstd(Vec::new()),
        }
    }

    /// Takes `bytes`, and writes what is ready. With `flush`, that is enough to decode all that it has taken.
    pub fn write(&mut self, bytes: &[u8], flush: bool, out: &mut impl Write) -> io::Result<()> {
        match self {
            Compressor::Gzip(encoder) => {
                encoder.write_all(bytes)?;
                if flush {
                    encoder.flush()?;
                }
                out.write_all(&std::mem::take(encoder.get_mut()))
            }
            Compressor::Zstd(text) => {
                text.extend_from_slice(bytes);
                if text.is_empty() || (!flush && text.len() < FRAME_BYTES) {
                    return Ok(());
                }
                out.write_all(&compress_to_vec(&std::mem::take(text)[..], CompressionLevel::Fastest))
            }
        }
    }

    pub fn finish(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&match self {
            Compressor::Gzip(encoder) => encoder.finish()?,
            Compressor::Zstd(text) => compress_to_vec(&text[..], CompressionLevel::Fastest),
        })
    }
}
