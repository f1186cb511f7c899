//! The command line: arguments, messages and exit codes.

mod allocator;
mod args;
mod captures;
mod digits;
mod ending;
mod figures;
mod findings;
mod info;
mod lines;
mod outputs;
mod plan;
mod profile;
mod radio;
mod reach;
mod results;
mod rows;
mod run;
mod simulate;
mod summary;
mod terminal;
mod values;
mod watch;

use std::process::ExitCode;

pub use allocator::Allocator;
use args::{Arguments, Command};
use clap::Parser;
use ending::Ending;

use crate::error::Result;

/// Runs the `cfda` command with the process's arguments. Not part of the library's interface.
pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        // A complaint may quote an argument, such as a file's name.
        Err(complaint) if complaint.use_stderr() => {
            _ = terminal::say(true, &complaint.render().to_string());
            return ExitCode::from(2);
        }
        Err(help) => help.exit(),
    };
    terminal::start_logging(arguments.verbose, arguments.quiet);
    match dispatch(arguments.command) {
        Ok(Ending::Complete) => ExitCode::SUCCESS,
        Ok(Ending::Interrupted) => ExitCode::from(130),
        Err(error) => {
            _ = terminal::say(true, &format!("error: {error}\n"));
            ExitCode::FAILURE
        }
    }
}

fn dispatch(command: Command) -> Result<Ending> {
    match command {
        Command::Run(arguments) => run::run(&arguments),
        Command::Replay(arguments) => run::replay(&arguments),
        Command::Info(arguments) => info::run(&arguments),
        Command::Profile(arguments) => profile::run(&arguments),
        Command::Devices(arguments) => radio::devices(&arguments),
        Command::Calibrate(arguments) => radio::calibrate(&arguments),
        Command::Simulate(arguments) => simulate::simulate(&arguments),
        Command::Figures(arguments) => figures::run(&arguments),
        Command::Plan(arguments) => plan::run(&arguments),
    }
}
