fn main() -> std::process::ExitCode {
    grand::main()
}
