#![no_main]

use gridlang_network::{FileFormat, Given, to_grid_text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match FileFormat::Matpower.read("case.m", bytes, &Given::default()) {
        // Whatever is read must also be written as text that the compiler takes.
        Ok(loaded) => drop(gridlang_compiler::compile_text(&to_grid_text(&loaded.network)).unwrap()),
        Err(faults) => assert!(!faults.is_empty()),
    }
});
