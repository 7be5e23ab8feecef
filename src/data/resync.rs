//! Finding where to go on after a bad record whose end is not known.

use super::step::{Halt, Step, Window};

/// How many lines before a flaw are tried again. A line that is cut short makes the next one or two look like its
/// rest. With no bound, a file could have each of its lines read as often as it has lines.
const RETRIED_LINES: usize = 16;

/// The lines that still belong to a bad record.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Resync {
    /// The record is laid out over several lines, the first of which is indented so far.
    indent: Option<usize>,
    is_mid_line: bool,
}

impl Resync {
    /// The rest of the current line, and if there is an `indent`, the lines below that go on with it.
    pub fn new(indent: Option<usize>) -> Resync {
        Resync { indent, is_mid_line: true }
    }

    /// Starts on a record that has been read as far as the end of `seen`, and gives how much of that to drop.
    pub fn after(seen: &str, indent: usize) -> (Resync, usize) {
        let is_laid_out =
            seen.split_once('\n').is_some_and(|(first, _)| first.trim_end().ends_with(['{', '[', '(', ',']));
        let retried = memchr::memrchr_iter(b'\n', seen.as_bytes()).nth(RETRIED_LINES);
        (Resync::new(is_laid_out.then_some(indent)), retried.unwrap_or(0))
    }

    /// Drops more of the record, or gives `None` at the start of a line that is not its own.
    pub fn step(&mut self, window: Window) -> Result<Option<Step>, Halt> {
        if self.is_mid_line {
            let length = window.line().unwrap_or(window.text.len());
            self.is_mid_line = !window.text[..length].ends_with('\n');
            return if length == 0 { Err(Halt::Wait) } else { Ok(Some(Step::Dropped(length))) };
        }
        let Some(indent) = self.indent else { return Ok(None) };
        let bytes = window.text.as_bytes();
        let found = bytes.iter().take(indent + 1).take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        match bytes.get(found) {
            _ if found > indent => {}
            None => return Err(Halt::Wait),
            Some(b'\n') => {}
            Some(b'}' | b']' | b')') if found == indent => self.indent = None,
            Some(_) => return Ok(None),
        }
        self.is_mid_line = true;
        Ok(Some(Step::Dropped(0)))
    }
}
