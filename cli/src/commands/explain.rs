use gridlang_compiler::Code;

use crate::failure::{Done, Failure};
use crate::terminal::{self, heading, paragraph, table};

/// Explain the code of an error or warning
#[derive(clap::Args)]
#[command(after_help = "Example:\n  grid explain E0302")]
pub struct Args {
    /// Such as E0302. Without one, all the codes are listed
    code: Option<String>,
}

pub fn run(args: &Args) -> Done {
    let Some(wanted) = &args.code else {
        return terminal::print(&table(
            &[],
            2,
            Code::ALL.iter().map(|code| vec![code.as_str().into(), code.title().into()]),
        ));
    };
    match Code::ALL.iter().find(|code| code.as_str().eq_ignore_ascii_case(wanted)) {
        Some(code) => terminal::print(&format!(
            "{}: {}\n\n{}",
            heading(code.as_str()),
            code.title(),
            paragraph(code.explanation())
        )),
        None => Err(Failure::Usage(format!("there is no code `{wanted}`; `grid explain` lists them"))),
    }
}
