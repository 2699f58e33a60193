use std::alloc::System;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: grand::Recycler<System> = grand::Recycler::new(System);

fn main() -> ExitCode {
    grand::main()
}
