//! Gathers lines, from the editor or from a pipe, into goals.

use std::collections::VecDeque;

use spl::Session;
use spl::format::{ClauseEnd, Decoder, Encoding, Format};

use super::editor::{Asking, Editor, Typed};
use crate::os;
use crate::report::Problem;
use crate::stop::Stop;

const MAX_GOAL_BYTES: usize = 64 << 20;

pub struct Goals {
    lines: Lines,
    /// A line may hold several.
    complete: VecDeque<String>,
    unfinished: String,
    end: ClauseEnd,
}

enum Lines {
    Typed(Box<Editor>),
    Piped(Box<Decoder>),
}

impl Goals {
    pub fn typed() -> Result<Goals, Stop> {
        Ok(Goals::new(Lines::Typed(Box::new(Editor::new().map_err(unreadable)?))))
    }

    pub fn piped(encoding: Option<Encoding>) -> Goals {
        Goals::new(Lines::Piped(Box::new(Decoder::with_encoding(Format::Text, encoding))))
    }

    fn new(lines: Lines) -> Goals {
        Goals { lines, complete: VecDeque::new(), unfinished: String::new(), end: ClauseEnd::new() }
    }

    /// The next goal, with its full stop if it has one. The editor completes the names that `session` knows.
    pub fn next(&mut self, asking: Asking, session: &Session) -> Result<Option<String>, Stop> {
        while self.complete.is_empty() {
            let is_first = self.end.is_blank();
            let (typed, is_piped) = match &mut self.lines {
                Lines::Typed(editor) => (editor.read(asking, is_first, session).map_err(unreadable)?, false),
                Lines::Piped(decoder) => (read_line(decoder)?, true),
            };
            match typed {
                Typed::End if is_first => return Ok(None),
                Typed::End if is_piped => self.complete_goal(),
                Typed::End | Typed::Interrupt => (self.unfinished, self.end) = Default::default(),
                Typed::Line(line) if line.is_empty() && !is_first && !is_piped => self.complete_goal(),
                Typed::Line(line) => self.add(&(line + "\n"))?,
            }
        }
        Ok(self.complete.pop_front())
    }

    fn add(&mut self, mut text: &str) -> Result<(), Stop> {
        while let Some(length) = self.end.feed(text) {
            self.unfinished.push_str(&text[..length]);
            self.complete_goal();
            text = &text[length..];
        }
        if !self.end.is_blank() {
            self.unfinished.push_str(text);
        }
        if self.unfinished.len() > MAX_GOAL_BYTES {
            return Err(unreadable("a goal is longer than 64 MiB"));
        }
        Ok(())
    }

    fn complete_goal(&mut self) {
        let (text, _) = (std::mem::take(&mut self.unfinished), std::mem::take(&mut self.end));
        // Goals are often pasted with their prompt.
        let goal = text.trim().strip_prefix("?- ").unwrap_or(text.trim());
        if let Lines::Typed(editor) = &mut self.lines {
            editor.remember(goal);
        }
        self.complete.push_back(goal.to_owned());
    }
}

fn read_line(decoder: &mut Decoder) -> Result<Typed, Stop> {
    let mut bytes = [0; 4096];
    loop {
        match decoder.next() {
            Some(line) => return Ok(Typed::Line(line.map_err(unreadable)?.as_str().unwrap_or_default().to_owned())),
            None if decoder.is_done() => return Ok(Typed::End),
            None => match os::read_input(&mut bytes).map_err(|error| unreadable(os::describe(&error)))? {
                0 => decoder.finish(),
                count => decoder.feed(&bytes[..count]),
            },
        }
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Stop {
    Stop::System(Problem::new(format!("cannot read a goal: {cause}")))
}
