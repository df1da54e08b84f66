#![no_main]

use std::path::Path;
use std::sync::{Arc, LazyLock};

use gridlang_compiler::syntax::format;
use gridlang_compiler::{Diagnostic, Files, Options, Source, compile};

/// Keeps the bundled networks between inputs.
static OPTIONS: LazyLock<Options> = LazyLock::new(|| Options { analyse: true, ..Options::default() });

const USED: &str =
    "param sun = 1\nlet duty_of(x) = abs(x)\nkind Reactor at buses { size = 0..5 Mvar, site.b_shunt -= size }";
const TABLE: &str = "From,To,Bus,Load (%),Name\n1,2,4,60,a\n2,3,5,80,\n";

/// One file to use and one table.
struct Samples;

impl Files for Samples {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        match path.to_str() {
            Some(name @ "u.grid") => Ok(Source::new(name, USED)),
            Some(name @ "t.csv") => Ok(Source::new(name, TABLE)),
            _ => Err("there is no such file".into()),
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = Source::new("model.grid", gridlang_network::decode(bytes));
    let compilation = compile(&source, &Samples, &OPTIONS);
    assert_eq!(compilation.problem.is_none(), compilation.diagnostics.iter().any(Diagnostic::is_error));
    for diagnostic in compilation.diagnostics.iter().take(8) {
        diagnostic.render(false);
    }
    if let Some(problem) = compilation.problem.filter(|problem| problem.unrolled_size() < 20_000) {
        problem.compacted().unrolled();
    }
    if let Ok(once) = format(&source) {
        assert_eq!(format(&Source::new("model.grid", &once)).ok(), Some(once));
    }
});
