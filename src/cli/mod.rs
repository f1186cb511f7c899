//! The command line: arguments, messages and exit codes.

mod args;
mod figures;
mod findings;
mod job;
mod outputs;
mod plan;
mod run;
mod simulate;
mod summary;
mod terminal;

use std::process::ExitCode;

use args::{Arguments, Command};
use clap::Parser;

use crate::error::Result;

/// How a command ended, if not with an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Ending {
    Complete,
    /// A signal stopped work that had an end of its own.
    Interrupted,
}

/// Runs the `cfda` command with the process's arguments. Not part of the library's interface.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    terminal::start_logging(arguments.verbose, arguments.quiet);
    match dispatch(arguments.command) {
        Ok(Ending::Complete) => ExitCode::SUCCESS,
        Ok(Ending::Interrupted) => ExitCode::from(130),
        Err(error) => {
            terminal::say(true, &format!("error: {error}\n"));
            ExitCode::FAILURE
        }
    }
}

fn dispatch(command: Command) -> Result<Ending> {
    match command {
        Command::Run(arguments) => run::run(job::for_run(&arguments)?, &arguments.stream),
        Command::Replay(arguments) => run::run(job::for_replay(&arguments)?, &arguments.stream),
        Command::Simulate(arguments) => simulate::simulate(&arguments),
        Command::Figures(arguments) => figures::run(&arguments),
        Command::Plan(arguments) => plan::run(&arguments),
    }
}
