//! The `cfda` command.

fn main() -> std::process::ExitCode {
    cfda::command_line()
}
