//! The `cfda` command.

#[global_allocator]
static ALLOCATOR: cfda::CommandAllocator = cfda::CommandAllocator;

fn main() -> std::process::ExitCode {
    cfda::command_line()
}
