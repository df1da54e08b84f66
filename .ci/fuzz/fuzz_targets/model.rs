#![no_main]

use std::sync::LazyLock;

use gridlang_compiler::syntax::format;
use gridlang_compiler::{Diagnostic, NoFiles, Options, Source, compile};

/// Keeps the bundled networks between inputs.
static OPTIONS: LazyLock<Options> = LazyLock::new(|| Options { analyse: true, ..Options::default() });

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::new("model.grid", gridlang_network::decode(bytes));
    let compilation = compile(&source, &NoFiles, &OPTIONS);
    assert_eq!(compilation.problem.is_none(), compilation.diagnostics.iter().any(Diagnostic::is_error));
    compilation.diagnostics.iter().take(8).for_each(|diagnostic| drop(diagnostic.render(false)));
    if let Ok(once) = format(&source) {
        assert_eq!(format(&Source::new("model.grid", &once)).ok(), Some(once));
    }
});
