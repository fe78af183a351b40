//! The `echomodem` program.

fn main() -> std::process::ExitCode {
    echomodem::main()
}
