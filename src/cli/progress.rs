//! The line that shows a long run's progress, when its output does not.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use spl::Stats;

use crate::figures::{bytes, rounded};
use crate::stdio::{is_being_typed, write_error};
use crate::{os, report};

const DELAY: Duration = Duration::from_secs(2);
/// How long the line stays away after a write to the terminal, or to a pipe whose reader may well write there.
const PIPE_DELAY: Duration = Duration::from_millis(500);
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Progress {
    started: Instant,
    hidden_until: Instant,
    /// Output may appear on the same terminal.
    shares_terminal: bool,
    /// Standard output is the terminal, and is where the results go.
    is_watched: bool,
    is_drawn: bool,
    /// The program has left a line of standard error unfinished.
    is_line_taken: bool,
}

impl Progress {
    /// `None` unless standard error is a terminal. With `has_sink`, the results go to a file.
    pub fn new(has_sink: bool) -> Option<Progress> {
        report::is_capable(&io::stderr()).then(|| {
            let started = Instant::now();
            let is_terminal = io::stdout().is_terminal();
            let (shares_terminal, is_watched) = (is_terminal || os::is_output_piped(), is_terminal && !has_sink);
            Progress {
                started,
                hidden_until: started + DELAY,
                shares_terminal,
                is_watched,
                is_drawn: false,
                is_line_taken: false,
            }
        })
    }

    /// There are no `stats` while the program loads. Where the results are on view, only reading a file is shown.
    pub fn update(&mut self, now: Instant, stats: Option<Stats>, is_output_mid_line: bool) {
        let is_reading = stats.is_some_and(|stats| stats.input < stats.input_size);
        if (self.is_watched && !is_reading) || (is_output_mid_line && io::stdout().is_terminal()) {
            return self.erase();
        }
        if now < self.hidden_until || self.is_line_taken || is_being_typed() || os::is_in_background() {
            return self.erase();
        }
        let Some(Stats { inferences, processes, elements, peak_memory, input, input_size, .. }) = stats else { return };
        let read = match is_reading {
            true => format!("{}% of {} · ", input * 100 / input_size, bytes(input_size as usize)),
            false => String::new(),
        };
        let line = format!(
            "{:.1} s · {read}inferences {} · processes {} · elements {} · memory {}",
            (now - self.started).as_secs_f64(),
            rounded(inferences),
            rounded(processes),
            rounded(elements),
            bytes(peak_memory)
        );
        let line: String = line.chars().take(os::terminal_width().unwrap_or(80) - 1).collect();
        write_error(format!("{ERASE_LINE}{line}\r").as_bytes());
        self.is_drawn = true;
    }

    pub fn make_way_for_output(&mut self) {
        if self.shares_terminal {
            self.erase();
            self.hidden_until = self.hidden_until.max(Instant::now() + PIPE_DELAY);
        }
    }

    pub fn make_way_for_error(&mut self, text: &[u8]) {
        self.erase();
        self.is_line_taken = !text.ends_with(b"\n");
    }

    pub fn erase(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            write_error(ERASE_LINE.as_bytes());
        }
    }
}
