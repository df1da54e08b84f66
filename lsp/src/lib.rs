//! The language server.

pub fn serve(_: impl gridlang_compiler::Files) -> std::io::Result<()> {
    Err(std::io::Error::other("the language server is not built yet"))
}
