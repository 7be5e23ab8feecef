//! The lexer's rules for numbers, quoted text and escape sequences.

use dashu_int::IBig;

use super::lexer::Lexer;
use super::token::Number;
use super::{Span, SyntaxError};
use crate::term::chars::continues_word;

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

impl Lexer<'_> {
    /// Reads the number that starts at the next character, a digit.
    pub fn number(&mut self) -> Number {
        let text = self.tokens.text.len();
        let number = self.prefixed_number().or_else(|| self.based_number()).unwrap_or_else(|| self.decimal());
        self.tokens.text.truncate(text);
        number
    }

    /// `0'c`, `0b1`, `0o7` or `0xf`. With anything else after the prefix, the `0` is a number by itself.
    fn prefixed_number(&mut self) -> Option<Number> {
        let (prefix, body) = self.at(self.after(self.offset, |c| c == '0')?)?;
        let radix = match prefix {
            '\'' => return self.character_code(body).map(|c| Number::Int(i64::from(u32::from(c)))),
            'b' => 2,
            'o' => 8,
            'x' => 16,
            _ => return None,
        };
        self.after(body, |c| c.is_digit(radix))?;
        self.offset = body;
        let text = self.tokens.text.len();
        self.digits(radix);
        Some(self.integer(text, radix))
    }

    /// KL1's `16'ff`.
    fn based_number(&mut self) -> Option<Number> {
        if self.syntax.dialect != super::Dialect::Kl1 {
            return None;
        }
        let quote = self.after_all(self.offset, is_digit);
        let radix = self.source[self.offset..quote].parse().ok().filter(|radix| (2..=36).contains(radix))?;
        let body = self.after(quote, |c| c == '\'')?;
        self.after(body, |c| c.is_digit(radix))?;
        self.offset = body;
        let text = self.tokens.text.len();
        self.digits(radix);
        Some(self.integer(text, radix))
    }

    fn character_code(&mut self, body: usize) -> Option<char> {
        let c = self.raw_at(body)?;
        let next = body + c.len_utf8();
        match (c, self.raw_at(next)) {
            ('\'', Some('\'')) => self.offset = next + 1,
            ('\'', _) if self.syntax.dialect == super::Dialect::Kl1 => self.offset = next,
            ('\'', _) | ('\\', Some('\n' | '\r')) => return None,
            ('\\', _) => {
                self.offset = body;
                return Some(self.escape().unwrap_or_default());
            }
            _ if c.is_control() => return None,
            _ => self.offset = next,
        }
        Some(c)
    }

    /// Takes digits, which single underscores may group.
    fn digits(&mut self, radix: u32) {
        loop {
            self.take_to(self.after_all(self.offset, |c| c.is_digit(radix)));
            match self.after(self.offset, |c| c == '_') {
                Some(next) if self.after(next, |c| c.is_digit(radix)).is_some() => self.offset = next,
                _ => return,
            }
        }
    }

    fn integer(&self, text: usize, radix: u32) -> Number {
        let digits = &self.tokens.text[text..];
        match i64::from_str_radix(digits, radix) {
            Ok(small) => Number::Int(small),
            // The run is out of time, and drops what was read.
            Err(_) if crate::effort::big::parsing(digits.len(), radix).is_err() => Number::Int(0),
            Err(_) => Number::Big(IBig::from_str_radix(digits, radix).expect("only digits were taken")),
        }
    }

    fn decimal(&mut self) -> Number {
        let (start, text) = (self.offset, self.tokens.text.len());
        self.digits(10);
        let fraction = self.after(self.offset, |c| c == '.').and_then(|next| self.after(next, is_digit));
        if let Some(next) = fraction {
            self.take_to(self.after_all(next, is_digit));
            if let Some(value) = self.non_finite(text) {
                return Number::Float(value);
            }
        }
        match self.exponent(fraction.is_some()) {
            Some(end) => self.take_to(end),
            None if fraction.is_none() => return self.integer(text, 10),
            None => {}
        }
        let value: f64 = self.tokens.text[text..].parse().expect("only a float's characters were taken");
        if value.is_infinite() {
            let error = SyntaxError::new("float out of range", self.span_from(start), "too large for a float");
            self.report(error.with_hint("the largest float is about 1.8e308"));
        }
        Number::Float(value)
    }

    /// The end of the exponent that comes next, if one does.
    fn exponent(&self, after_fraction: bool) -> Option<usize> {
        let sign = self.after(self.offset, |c| c == 'e' || c == 'E' && after_fraction)?;
        let digits = self.after(sign, |c| c == '+' || c == '-').unwrap_or(sign);
        let end = self.after_all(self.after(digits, is_digit)?, is_digit);
        // ISO reads `1e9` as `1 e9`, which means something only if that name is an operator.
        let name = || &self.source[self.offset..self.after_all(self.offset, continues_word)];
        (after_fraction || !self.syntax.ops.is_op(name())).then_some(end)
    }

    /// The rest of `1.0Inf` or `1.5NaN`.
    fn non_finite(&mut self, text: usize) -> Option<f64> {
        let value = match (&self.tokens.text[text..], self.source.get(self.offset..self.offset + 3)?) {
            ("1.0", "Inf") => f64::INFINITY,
            ("1.5", "NaN") => f64::NAN,
            _ => return None,
        };
        self.offset += 3;
        Some(value)
    }

    /// Adds the text between quotes to the tokens' text. False if the line ends first.
    fn quoted(&mut self, quote: char) -> bool {
        let start = self.offset;
        self.bump();
        let mut first_control = None;
        loop {
            let rest = &self.source[self.offset..];
            let plain = rest.find(|c: char| c == quote || c == '\\' || c.is_ascii_control()).unwrap_or(rest.len());
            self.tokens.text.push_str(&rest[..plain]);
            self.offset += plain;
            match self.raw_at(self.offset) {
                Some(c @ ('\t' | '\n'))
                    if self.syntax.dialect == super::Dialect::Kl1 && (c == '\t' || quote == '"') =>
                {
                    self.tokens.text.push(c);
                    self.offset += 1;
                }
                None | Some('\n') => break,
                Some('\\') => {
                    let escaped = self.escape();
                    self.tokens.text.extend(escaped);
                }
                Some(c) if c != quote => {
                    first_control.get_or_insert((c, self.offset));
                    self.offset += 1;
                }
                Some(_) if self.raw_at(self.offset + 1) == Some(quote) => {
                    self.tokens.text.push(quote);
                    self.offset += 2;
                }
                Some(_) => {
                    self.offset += 1;
                    if let Some((c, at)) = first_control {
                        self.control_in_quotes(c, at);
                    }
                    return true;
                }
            }
        }
        let error = SyntaxError::new("unclosed quote", self.span_from(start), "not closed on this line");
        self.report(error.with_hint(match &self.source[..start] {
            before if quote == '\'' && before.ends_with('0') => "the code of a quote is `0'''` or `0'\\'`".to_owned(),
            _ => format!("close it with {quote}; inside quotes, write \\{quote} for a quote and \\n for a new line"),
        }));
        false
    }

    /// Like [`Lexer::quoted`]. In KL1, as in C, strings that follow each other are one.
    pub fn quoted_and_joined(&mut self, quote: char) -> bool {
        while self.quoted(quote) {
            let end = self.offset;
            if quote == '"' && self.syntax.dialect == super::Dialect::Kl1 {
                self.skip_layout();
            }
            if self.offset == end || self.peek() != Some(quote) {
                self.offset = end;
                return true;
            }
        }
        false
    }

    fn control_in_quotes(&mut self, c: char, at: usize) {
        let (name, escape) = match c {
            '\t' => ("tab", "\\t".to_owned()),
            _ => ("control character", format!("\\x{:x}\\", u32::from(c))),
        };
        let error = SyntaxError::new(format!("a {name} inside quotes"), Span::new(at, at + 1), "must be escaped");
        self.report(error.with_hint(format!("write it as `{escape}`")));
    }

    /// Reads an escape sequence. It stands for nothing if it continues the line, or is wrong.
    fn escape(&mut self) -> Option<char> {
        let start = self.offset;
        self.offset += 1;
        let c = self.raw_at(self.offset)?;
        if c.is_digit(8) {
            return self.closed_escape(start, 8);
        }
        self.bump();
        Some(match c {
            '\\' | '\'' | '"' | '`' => c,
            'a' => '\x07',
            'b' => '\x08',
            't' => '\t',
            'n' => '\n',
            'v' => '\x0b',
            'f' => '\x0c',
            'r' => '\r',
            'e' => '\x1b',
            's' => ' ',
            'x' => return self.closed_escape(start, 16),
            'u' => return self.counted_escape(start, 4),
            'U' => return self.counted_escape(start, 8),
            '\n' => return None,
            '\r' if self.raw_at(self.offset) == Some('\n') => {
                self.offset += 1;
                return None;
            }
            _ if self.syntax.dialect == super::Dialect::Kl1 => c,
            _ => return self.bad_escape(start, "unknown escape sequence", "a backslash itself is written `\\\\`"),
        })
    }

    /// The digits of `\x41\` or `\101\`, and the closing backslash.
    fn closed_escape(&mut self, start: usize, radix: u32) -> Option<char> {
        // KL1's are those of C, which nothing closes.
        let is_open = self.syntax.dialect == super::Dialect::Kl1;
        let digits = self.escape_digits(radix, if is_open && radix == 8 { 3 } else { usize::MAX });
        let closed = !is_open && self.raw_at(self.offset) == Some('\\');
        self.offset += usize::from(closed);
        if digits.is_empty() || !(closed || is_open) {
            let hint = "a character's code goes between two backslashes, as in `\\x41\\` or `\\101\\`";
            return self.bad_escape(start, "incomplete escape sequence", hint);
        }
        self.escaped_code(start, digits, radix)
    }

    /// The digits of `\u0041` or `\U00000041`.
    fn counted_escape(&mut self, start: usize, count: usize) -> Option<char> {
        let digits = self.escape_digits(16, count);
        if digits.len() < count {
            let hint = "`\\u` takes four hexadecimal digits, and `\\U` eight";
            return self.bad_escape(start, "incomplete escape sequence", hint);
        }
        self.escaped_code(start, digits, 16)
    }

    fn escape_digits(&mut self, radix: u32, most: usize) -> std::ops::Range<usize> {
        let start = self.offset;
        self.offset += self.source[start..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
        start..self.offset
    }

    fn escaped_code(&mut self, start: usize, digits: std::ops::Range<usize>, radix: u32) -> Option<char> {
        u32::from_str_radix(&self.source[digits], radix).ok().and_then(char::from_u32).or_else(|| {
            let hint = "Unicode's characters go up to 0x10ffff, and leave out 0xd800 to 0xdfff";
            self.bad_escape(start, "no character has this code", hint)
        })
    }

    fn bad_escape(&mut self, start: usize, message: &str, hint: &str) -> Option<char> {
        self.report(SyntaxError::new(message, self.span_from(start), "in this escape").with_hint(hint));
        None
    }
}
