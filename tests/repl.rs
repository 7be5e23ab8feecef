//! The REPL and the progress line, on a pseudo-terminal. Each step waits until the screen shows what it expects.
#![cfg(all(unix, feature = "cli"))]

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::Child;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{fs, thread};

use pty_process::blocking::{Command, Pty};

/// Only a hang should ever reach this, however loaded the machine is.
const PATIENCE: Duration = Duration::from_secs(120);
const ROWS: u16 = 100;
const COLUMNS: u16 = 100;
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: mpsc::Receiver<Vec<u8>>,
    screen: vt100::Parser,
}

fn empty_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("repl").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

impl Terminal {
    /// Runs `spl` with these words of a shell.
    fn start(folder: &Path, words: &str) -> Terminal {
        let (pty, device) = pty_process::blocking::open().unwrap();
        pty.resize(pty_process::Size::new(ROWS, COLUMNS)).unwrap();
        let child = Command::new("sh")
            .args(["-c", &format!("exec \"$0\" {words}"), env!("CARGO_BIN_EXE_spl")])
            .current_dir(folder)
            .envs([("TERM", "xterm"), ("SPL_HISTORY", "history"), ("NO_COLOR", "")])
            .spawn(device)
            .unwrap();
        let screen = vt100::Parser::new(ROWS.try_into().unwrap(), COLUMNS.try_into().unwrap(), 0);
        let (pty, (sender, output)) = (Arc::new(pty), mpsc::channel());
        let reader = pty.clone();
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = (&*reader).read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        Terminal { pty, child, output, screen }
    }

    fn repl(folder: &Path, files: &str) -> Terminal {
        let mut terminal = Terminal::start(folder, &format!("repl {files}"));
        terminal.expect("\n?-");
        terminal
    }

    fn text(&self) -> String {
        let rows: Vec<_> = self.screen.screen().rows(0, COLUMNS).map(|row| row.trim_end().to_owned()).collect();
        rows.join("\n").trim_end().to_owned()
    }

    #[track_caller]
    fn wait_until(&mut self, what: &str, is_shown: impl Fn(&str) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !is_shown(&self.text()) {
            match self.output.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(bytes) => self.screen.process(&bytes),
                Err(_) => panic!("expected {what:?}, but the screen shows:\n{}", self.text()),
            }
        }
    }

    /// Waits until the screen ends with this text.
    #[track_caller]
    fn expect(&mut self, end: &str) {
        self.wait_until(end, |text| text.ends_with(end));
    }

    fn press(&mut self, keys: &str) {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
    }

    #[track_caller]
    fn step(&mut self, keys: &str, end: &str) {
        self.press(keys);
        self.expect(end);
    }

    /// Waits for the command to end, and takes the rest of its output.
    #[track_caller]
    fn status(&mut self) -> Option<i32> {
        loop {
            match self.output.recv_timeout(PATIENCE) {
                Ok(bytes) => self.screen.process(&bytes),
                Err(mpsc::RecvTimeoutError::Disconnected) => return self.child.wait().unwrap().code(),
                Err(mpsc::RecvTimeoutError::Timeout) => panic!("it did not end; the screen shows:\n{}", self.text()),
            }
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn a_semicolon_asks_for_the_next_answer() {
    let mut terminal = Terminal::repl(&empty_folder("answers"), "");
    terminal.step("(X = 1 ; writeln(later), X = 2 ; fail).\r", "\nX = 1");
    terminal.step(";", "\nX = 1 ;\nlater\nX = 2");
    terminal.step(";", "\nX = 2 ;\nfalse.\n?-");
    terminal.step("(Y = 1 ; assertz(too_far), Y = 2).\r", "\nY = 1");
    terminal.step("\r", "\nY = 1 .\n?-");
    terminal.step("catch(too_far, _, fail).\r", "fail).\nfalse.\n?-");
    terminal.step("Z is 6 * 7.\r", "\nZ = 42.\n?-");
    terminal.step("write(hello).\r", "\nhello\ntrue.\n?-");
    terminal.press(CTRL_D);
    assert_eq!(terminal.status(), Some(0));
}

#[test]
fn a_goal_may_take_several_lines() {
    let mut terminal = Terminal::repl(&empty_folder("lines"), "");
    terminal.step("X = f(1,\r", "\n|  a goal ends with a full stop");
    terminal.step("2).\r", "\n|  2).\nX = f(1,2).\n?-");
    terminal.step("Y = unstopped\r", "\n|  a goal ends with a full stop");
    terminal.step("\r", "\nY = unstopped.\n?-");
    terminal.step("dropped(\r", "\n|  a goal ends with a full stop");
    terminal.step(CTRL_C, "\n?-");
    terminal.press("halt(9).\r");
    assert_eq!(terminal.status(), Some(9));
}

#[test]
fn clauses_are_typed_up_to_ctrl_d() {
    let mut terminal = Terminal::repl(&empty_folder("user"), "");
    terminal.step("[user].\r", "\n|:");
    terminal.step("size(3).\r", "size(3).\n|:");
    terminal.step(CTRL_D, "\ntrue.\n?-");
    terminal.step("twice(N) :- size(M), N is 2 * M\r", "\n|  a goal ends with a full stop");
    terminal.step("\r", "\ntrue.\n?-");
    terminal.step("twice(N).\r", "\nN = 6.\n?-");
}

#[test]
fn ctrl_c_stops_the_goal_and_not_the_repl() {
    let folder = empty_folder("interrupt");
    fs::write(folder.join("p.spl"), "loop :- loop.").unwrap();
    let mut terminal = Terminal::repl(&folder, "p.spl -j 1");
    terminal.step("assertz(kept), <Out> ! early, loop.\r", "\nearly");
    terminal.step(CTRL_C, "\n% Interrupted\n?-");
    terminal.step("writeln(asleep), sleep(1000).\r", "\nasleep");
    terminal.step(CTRL_C, "\n% Interrupted\n?-");
    terminal.step("between(1, inf, N).\r", "\nN = 1");
    terminal.step(CTRL_C, "\nN = 1 .\n?-");
    terminal.step("kept.\r", "\ntrue.\n?-");
}

#[test]
fn a_goal_reads_the_terminal_and_gives_it_back() {
    let mut terminal = Terminal::repl(&empty_folder("input"), "");
    terminal.step("<Out> ! ready, >In< ? Line.\r", "\nready");
    terminal.step("typed\r", "\nLine = \"typed\"\n?-");
    terminal.step("writeln(waiting), read(_).\r", "\nwaiting");
    terminal.step(CTRL_C, "\n% Interrupted\n?-");
    terminal.step("writeln(again), read(Term).\r", "\nagain");
    terminal.step("f(x).\r", "\nTerm = f(x).\n?-");
}

#[test]
fn tab_completes_and_history_outlives_the_repl() {
    let folder = empty_folder("editing");
    fs::write(folder.join("p.spl"), "grandparent(ann, cy).").unwrap();
    let mut terminal = Terminal::repl(&folder, "p.spl");
    terminal.step("$take_w\t", "\n?- $take_while");
    terminal.step(CTRL_C, "$take_while\n?-");
    terminal.step("grandp\t", "\n?- grandparent");
    terminal.step("(ann, Who).\r", "\nWho = cy.\n?-");
    terminal.press(CTRL_D);
    assert_eq!(terminal.status(), Some(0));

    let mut terminal = Terminal::repl(&folder, "p.spl");
    terminal.step(UP, "\n?- grandparent(ann, Who).");
    terminal.step("\r", "\nWho = cy.\n?-");
}

#[test]
fn a_file_with_errors_can_be_mended_and_reloaded() {
    let folder = empty_folder("reload");
    fs::write(folder.join("p.spl"), "colour(red green).").unwrap();
    let mut terminal = Terminal::repl(&folder, "p.spl");
    assert!(terminal.text().contains("p.spl:1:12"), "{}", terminal.text());
    let is_coloured = |cell: &vt100::Cell| cell.fgcolor() != vt100::Color::Default;
    assert!((0..4).filter_map(|column| terminal.screen.screen().cell(1, column)).any(is_coloured));

    fs::write(folder.join("p.spl"), "colour(red).").unwrap();
    terminal.step("reload.\r", "\n% Loaded p.spl\n?-");
    terminal.step("colour(C).\r", "\nC = red.\n?-");
}

#[test]
fn a_long_run_shows_its_progress_and_clears_it() {
    let folder = empty_folder("progress");
    let mut terminal = Terminal::start(&folder, "run -g '$range(1, 3, <Out>), sleep(1000)' > out");
    terminal.wait_until("a progress line", |text| text.contains(" s · inferences ") && text.contains("elements"));
    terminal.press(CTRL_C);
    assert_eq!(terminal.status(), Some(130));
    assert!(!terminal.text().contains("elements"), "{}", terminal.text());
    assert_eq!(fs::read_to_string(folder.join("out")).unwrap(), "1\n2\n3\n");
}

#[test]
fn reading_a_file_shows_how_far_it_has_come() {
    let folder = empty_folder("reading");
    fs::write(folder.join("log"), "a line of the log\n".repeat(1 << 19)).unwrap();
    let mut terminal = Terminal::start(&folder, "run --from log -g '>In< ? _, sleep(1000), $count(>In<, N)'");
    terminal.wait_until("a progress line", |text| text.contains("% of 9.0 MiB"));
    terminal.press(CTRL_C);
    assert_eq!(terminal.status(), Some(130));
}
