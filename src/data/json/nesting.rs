//! Following brackets and strings through JSON that may be bad, or may not all be here yet.

#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::data) struct Nesting {
    depth: usize,
    in_string: bool,
    after_backslash: bool,
}

impl Nesting {
    pub fn is_outside(self) -> bool {
        self.depth == 0 && !self.in_string
    }

    #[inline]
    pub fn pass(&mut self, byte: u8) {
        match byte {
            b'\n' => (self.in_string, self.after_backslash) = (false, false),
            _ if self.after_backslash => self.after_backslash = false,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => self.after_backslash = byte == b'\\',
            b'[' | b'{' => self.depth += 1,
            b']' | b'}' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }

    /// Passes all the bytes, and says whether a value may have ended among them.
    pub fn may_end_in(&mut self, bytes: &[u8]) -> bool {
        bytes.iter().fold(false, |has_ended, &byte| {
            self.pass(byte);
            has_ended || (self.is_outside() && !byte.is_ascii_alphanumeric())
        })
    }
}
