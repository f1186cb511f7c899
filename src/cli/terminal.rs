//! Logs, the progress bar and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use tracing::Level;

use crate::error::{Context, Result};
use crate::printable;
use crate::runner::Switches;

/// Hidden until a command shows it, and whenever standard error is not a terminal.
static BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

fn above_bar(text: &str) -> io::Result<()> {
    BAR.suspend(|| io::stderr().write_all(text.as_bytes()))
}

/// Takes each event of the log in one write.
struct Log;

impl Write for Log {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        let line = printable::line(String::from_utf8_lossy(event).trim_end_matches('\n'));
        above_bar(&(line + "\n")).map(|()| event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn start_logging(verbose: bool, quiet: bool) {
    let level = match (verbose, quiet) {
        (true, _) => Level::DEBUG,
        (_, true) => Level::WARN,
        _ => Level::INFO,
    };
    let format =
        tracing_subscriber::fmt().without_time().with_target(false).log_internal_errors(false);
    format.with_ansi(false).with_max_level(level).with_writer(|| Log).init();
}

/// Writes to standard output, or to standard error. A reader that has gone is no error, and nobody
/// is left to tell if standard error fails.
pub(super) fn say(on_stderr: bool, text: &str) -> Result<()> {
    let text = text.split('\n').map(printable::line).collect::<Vec<_>>().join("\n");
    if on_stderr {
        _ = above_bar(&text);
        return Ok(());
    }
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("standard output"),
    }
}

/// Shows progress toward `total` until it is dropped.
pub(super) struct Progress;

impl Progress {
    pub fn show(total: Option<u64>, unit: &'static str) -> Self {
        let template = match total {
            Some(_) => "{wide_bar} {human_pos}/{human_len} {msg}, {eta} left",
            None => "{spinner} {human_pos} {msg} in {elapsed}; Ctrl-C stops",
        };
        Self::styled(template, total, unit)
    }

    fn styled(template: &str, total: Option<u64>, message: &'static str) -> Self {
        BAR.set_draw_target(ProgressDrawTarget::hidden());
        BAR.reset();
        BAR.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        BAR.set_length(total.unwrap_or(0));
        BAR.set_message(message);
        BAR.set_draw_target(ProgressDrawTarget::stderr_with_hz(8));
        Self
    }

    pub fn set(&self, done: u64) {
        BAR.set_position(done);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        BAR.finish_and_clear();
    }
}

/// Does `work` whose progress cannot be counted. If it takes long, a terminal shows what is `going_on`.
pub(super) fn while_busy<T>(going_on: &'static str, work: impl FnOnce() -> T) -> T {
    const PATIENCE: Duration = Duration::from_millis(500);
    if !io::stderr().is_terminal() {
        return work();
    }
    let (working, ended) = channel::<()>();
    std::thread::scope(|scope| {
        // Without a thread there is no spinner, and the work goes on.
        _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let (mut wait, mut spinner) = (PATIENCE, None);
            while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                spinner.get_or_insert_with(|| {
                    Progress::styled("{spinner} {msg}, {elapsed}", None, going_on)
                });
                BAR.tick();
                wait = PATIENCE / 4;
            }
        });
        let _working = working;
        work()
    })
}

/// A run's switches, with Ctrl-C wired to them.
pub(super) fn switches() -> Result<Switches> {
    let switches = Switches::default();
    on_interrupt(&[&switches.interrupted, &switches.stop])?;
    Ok(switches)
}

/// Sets each of `flags` on Ctrl-C or a termination signal. If the first is already set, the signal
/// ends the process at once, so that a source which never returns cannot hold it.
pub(super) fn on_interrupt(flags: &[&Arc<AtomicBool>]) -> Result<()> {
    #[cfg(unix)]
    let signals = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP, signal_hook::consts::SIGQUIT];
    #[cfg(not(unix))]
    let signals = [SIGINT, SIGTERM];
    // Caught, a limit on file size fails the write as a full disk does, and does not kill the process.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())
        .context("cannot catch signals")?;
    for signal in signals {
        signal_hook::flag::register_conditional_shutdown(signal, 130, flags[0].clone())
            .context("cannot catch Ctrl-C")?;
        for &flag in flags {
            signal_hook::flag::register(signal, flag.clone()).context("cannot catch Ctrl-C")?;
        }
    }
    Ok(())
}
