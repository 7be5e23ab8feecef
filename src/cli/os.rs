//! What the standard library does not tell about the standard streams, or do for a quick start and end.

use std::io;

pub use platform::*;

/// The number of SIGINT.
pub const CTRL_C: i32 = 2;

/// Keeps glibc from setting up a heap for each new thread, which is slow, and of no use beside mimalloc.
pub fn share_one_c_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// An error's text, without its `(os error 2)`.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().to_owned()
}

#[cfg(unix)]
mod platform {
    use std::io;
    use std::os::fd::AsFd;
    use std::time::Duration;

    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use rustix::fs::FileType;
    use rustix::io::Errno;
    use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

    fn events(stream: impl AsFd, wanted: PollFlags, timeout: Option<&Timespec>) -> PollFlags {
        let mut watched = [PollFd::new(&stream, wanted)];
        poll(&mut watched, timeout).map_or(PollFlags::empty(), |_| watched[0].revents())
    }

    /// Waits a while for standard input. True if a read would not block.
    pub fn is_input_ready(patience: Duration) -> bool {
        !events(io::stdin(), PollFlags::IN, Timespec::try_from(patience).ok().as_ref()).is_empty()
    }

    /// Reads some bytes of standard input, with no buffer in between.
    pub fn read_input(bytes: &mut [u8]) -> io::Result<usize> {
        loop {
            match rustix::io::read(io::stdin(), &mut *bytes) {
                Err(Errno::AGAIN | Errno::INTR) => events(io::stdin(), PollFlags::IN, None),
                result => return Ok(result?),
            };
        }
    }

    /// Standard input, if it is a regular file.
    pub fn input_file() -> Option<std::fs::File> {
        let file = std::fs::File::from(io::stdin().as_fd().try_clone_to_owned().ok()?);
        file.metadata().ok()?.is_file().then_some(file)
    }

    pub fn is_output_piped() -> bool {
        let kind = rustix::fs::fstat(io::stdout()).map(|status| FileType::from_raw_mode(status.st_mode));
        matches!(kind, Ok(FileType::Fifo | FileType::Socket))
    }

    /// Whether standard output has lost its reader.
    pub fn is_output_closed() -> bool {
        events(io::stdout(), PollFlags::empty(), Some(&Timespec::default())).intersects(PollFlags::ERR | PollFlags::HUP)
    }

    /// Writes some of the bytes to standard output, with no buffer in between.
    pub fn write_output(bytes: &[u8]) -> io::Result<usize> {
        loop {
            match rustix::io::write(io::stdout(), bytes) {
                Err(Errno::AGAIN) => events(io::stdout(), PollFlags::OUT, None),
                result => return Ok(result?),
            };
        }
    }

    /// While it lasts, the terminal gives each key as it is pressed, Ctrl-C included, and shows none.
    pub struct SingleKeys(Option<Termios>);

    impl SingleKeys {
        pub fn new() -> SingleKeys {
            let original = termios::tcgetattr(io::stdin()).ok();
            if let Some(mut settings) = original.clone() {
                settings.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
                settings.special_codes[SpecialCodeIndex::VMIN] = 1;
                let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &settings);
            }
            SingleKeys(original)
        }

        /// `None` if the terminal is gone.
        pub fn read(&self) -> io::Result<Option<u8>> {
            let mut key = [0];
            Ok((read_input(&mut key)? > 0).then_some(key[0]))
        }
    }

    impl Drop for SingleKeys {
        fn drop(&mut self) {
            if let Some(original) = &self.0 {
                let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, original);
            }
        }
    }

    /// Calls `handle` on a thread of its own for each SIGINT, SIGTERM and SIGHUP. Under `nohup` the last stays ignored.
    pub fn on_signal(handle: impl Fn(i32) + Send + 'static) {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills that one in.
        let ignores_hang_up = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        };
        let wanted = [libc::SIGINT, libc::SIGTERM].into_iter().chain((!ignores_hang_up).then_some(libc::SIGHUP));
        let Ok(mut signals) = signal_hook::iterator::Signals::new(None::<i32>) else { return };
        let control = signals.handle();
        if std::thread::Builder::new().name("signals".into()).spawn(move || signals.forever().for_each(handle)).is_ok()
        {
            wanted.for_each(|signal| _ = control.add_signal(signal));
        }
    }

    /// Whether the shell is running this command in the background of standard error's terminal.
    pub fn is_in_background() -> bool {
        termios::tcgetpgrp(io::stderr()).is_ok_and(|group| group != rustix::process::getpgrp())
    }

    /// Ends the process without the allocator's exit handler, whose tidying takes a tenth of a short run.
    pub fn exit(status: i32) -> ! {
        let _ = io::Write::flush(&mut io::stdout());
        // SAFETY: it has no preconditions.
        unsafe { libc::_exit(status) }
    }

    /// The columns of the terminal, if standard error is one.
    pub fn terminal_width() -> Option<usize> {
        termios::tcgetwinsize(io::stderr()).ok().map(|size| size.ws_col.into()).filter(|&width| width > 0)
    }
}

#[cfg(not(unix))]
mod platform {
    use std::io::{self, Read, Write};
    use std::time::Duration;

    pub fn is_input_ready(_: Duration) -> bool {
        true
    }

    pub fn read_input(bytes: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(bytes)
    }

    pub fn input_file() -> Option<std::fs::File> {
        None
    }

    pub fn is_output_piped() -> bool {
        false
    }

    pub fn is_output_closed() -> bool {
        false
    }

    pub fn write_output(bytes: &[u8]) -> io::Result<usize> {
        let mut output = io::stdout().lock();
        output.write_all(bytes).and_then(|()| output.flush()).map(|()| bytes.len())
    }

    /// Here a key needs Enter after it.
    pub struct SingleKeys;

    impl SingleKeys {
        pub fn new() -> SingleKeys {
            SingleKeys
        }

        pub fn read(&self) -> io::Result<Option<u8>> {
            let mut line = String::new();
            io::stdin().read_line(&mut line).map(|_| line.bytes().next())
        }
    }

    pub use std::process::exit;

    pub fn on_signal(handle: impl Fn(i32) + Send + 'static) {
        let _ = ctrlc::set_handler(move || handle(super::CTRL_C));
    }

    pub fn is_in_background() -> bool {
        false
    }

    pub fn terminal_width() -> Option<usize> {
        None
    }
}
