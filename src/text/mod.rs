//! From bytes to clean text, for whole files and for input that arrives in pieces.
//!
//! Clean text has no byte-order mark, and `\n` for every line end: LF, CRLF or a lone CR.

mod encoding;
mod error;
#[cfg(test)]
mod tests;

use encoding_rs::DecoderResult;
use memchr::memchr;

use encoding::Sniffed;
pub use encoding::{Encoding, UnknownEncoding};
pub use error::DecodeError;
pub(crate) use error::{Place, byte_size};

/// The longest line or element of input, in bytes of UTF-8.
pub(crate) const MAX_ELEMENT_BYTES: usize = 64 << 20;

/// How much is decoded at a time.
const PIECE_BYTES: usize = 16 << 10;

/// Decodes a whole file, and appends it to `out`. On an error, `out` ends at its place.
pub(crate) fn decode(bytes: &[u8], encoding: Option<Encoding>, out: &mut String) -> Result<(), DecodeError> {
    TextDecoder::new(encoding).push(bytes, true, out)
}

/// Decodes input piece by piece. How the input is cut makes no difference, and a whole line is never kept back.
pub(crate) struct TextDecoder {
    named: Option<Encoding>,
    /// The first bytes, until they settle the encoding.
    head: Vec<u8>,
    decoder: Option<encoding_rs::Decoder>,
    decoded: String,
    lines: Lines,
    replaces: bool,
    /// Where in the output U+FFFD stands for bad bytes, and what was wrong with them.
    pub marks: Vec<usize>,
    pub mark_cause: String,
}

impl TextDecoder {
    /// A byte-order mark overrides `encoding`. With neither, input is UTF-8 unless it is evidently UTF-16.
    pub fn new(encoding: Option<Encoding>) -> TextDecoder {
        let (head, decoder, decoded, replaces, marks, mark_cause) = Default::default();
        let lines = Lines { place: Place::START, after_cr: false };
        TextDecoder { named: encoding, head, decoder, decoded, lines, replaces, marks, mark_cause }
    }

    /// With `replaces`, bad bytes are [marked](TextDecoder::marks), and no error.
    pub fn replacing(self, replaces: bool) -> TextDecoder {
        TextDecoder { replaces, ..self }
    }

    /// Whether the first bytes have been accepted, so that an error is about some part of the input and not all of it.
    pub fn has_begun(&self) -> bool {
        self.decoder.is_some()
    }

    /// Appends the text of `bytes` to `out`, up to any error. No call may follow an error or the `last` one.
    pub fn push(&mut self, mut bytes: &[u8], last: bool, out: &mut String) -> Result<(), DecodeError> {
        while self.decoder.is_none() {
            match encoding::sniff(&self.head, self.named, last && bytes.is_empty()) {
                Sniffed::Utf32 => {
                    return Err(Place::START.error("this text is UTF-32, which is not supported; save it as UTF-8"));
                }
                Sniffed::Known { encoding, mark_bytes } => {
                    self.decoder = Some(encoding.new_decoder_without_bom_handling());
                    let head = std::mem::take(&mut self.head);
                    let delivered = match self.lines.place == Place::START {
                        true => 0,
                        false => 1 + usize::from(encoding == encoding_rs::UTF_16LE),
                    };
                    self.decode(&head[mark_bytes + delivered..], false, out)?;
                }
                Sniffed::Undecided => {
                    let Some(&byte) = bytes.split_off_first() else { return Ok(()) };
                    self.head.push(byte);
                    // An empty first line reads the same in every encoding still possible, so it need not wait.
                    if self.named.is_none() && matches!(self.head[..], [b'\n' | b'\r']) {
                        self.lines.append(if byte == b'\n' { "\n" } else { "\r" }, out);
                    }
                }
            }
        }
        self.decode(bytes, last, out)
    }

    fn decode(&mut self, bytes: &[u8], last: bool, out: &mut String) -> Result<(), DecodeError> {
        // The decoder holds nothing back after a line end, so good UTF-8 between two can go round it.
        if self.decoder.as_ref().is_some_and(|decoder| decoder.encoding() == encoding_rs::UTF_8)
            && let Some((first, final_one)) = memchr(b'\n', bytes).zip(memchr::memrchr(b'\n', bytes))
            && let Ok(lines) = str::from_utf8(&bytes[first + 1..final_one + 1])
        {
            self.convert(&bytes[..=first], false, out)?;
            self.lines.append(lines, out);
            return self.convert(&bytes[final_one + 1..], last, out);
        }
        self.convert(bytes, last, out)
    }

    fn convert(&mut self, mut bytes: &[u8], last: bool, out: &mut String) -> Result<(), DecodeError> {
        let decoder = self.decoder.as_mut().expect("the encoding is settled before decoding");
        loop {
            self.decoded.clear();
            self.decoded.reserve(PIECE_BYTES.min(bytes.len() + 16));
            let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut self.decoded, last);
            bytes = &bytes[read..];
            self.lines.append(&self.decoded, out);
            match result {
                DecoderResult::InputEmpty => return Ok(()),
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) if self.replaces => {
                    if self.mark_cause.is_empty() {
                        self.mark_cause = format!("this text is not valid {}", decoder.encoding().name());
                    }
                    self.marks.push(out.len());
                    self.lines.append("\u{fffd}", out);
                }
                DecoderResult::Malformed(..) => {
                    return Err(self.lines.place.error(format!(
                        "this text is not valid {}; if it is in another encoding, name that with `--encoding`, \
                         as in `--encoding windows-1252` or `--encoding shift_jis`",
                        decoder.encoding().name()
                    )));
                }
            }
        }
    }
}

/// Makes line ends uniform, and keeps the place that the text has reached.
struct Lines {
    place: Place,
    after_cr: bool,
}

impl Lines {
    fn append(&mut self, mut text: &str, out: &mut String) {
        let start = out.len();
        while !text.is_empty() {
            if std::mem::take(&mut self.after_cr) {
                text = text.strip_prefix('\n').unwrap_or(text);
            }
            let Some(cr) = memchr(b'\r', text.as_bytes()) else { break };
            out.push_str(&text[..cr]);
            out.push('\n');
            (text, self.after_cr) = (&text[cr + 1..], true);
        }
        out.push_str(text);
        self.place.advance(&out[start..]);
    }
}
