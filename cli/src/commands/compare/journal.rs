//! The file to which a comparison adds each run as it ends.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use gridlang_report::{Comparison, intact_length};

use crate::failure::{Done, Failure};
use crate::files;

pub struct Journal {
    file: File,
    path: PathBuf,
}

impl Journal {
    /// Gives the comparison the runs that the file has. A file of anything else is left as it is.
    pub fn open(path: &Path, comparison: &mut Comparison) -> Result<Journal, Failure> {
        let refusal = |cause: &str| Failure::Input(format!("cannot save to `{}`: {cause}", path.display()));
        let failed = |error: io::Error| refusal(&files::reason(&error));
        let mut file = File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        if !file.metadata().map_err(failed)?.is_file() {
            return Err(refusal("it is not a plain file"));
        }
        // Some cluster file systems have no locks, which is no reason to refuse them.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(refusal("another comparison is writing it; give each shard its own file"));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(failed)?;
        if let Some(earlier) = parse(path, &bytes)? {
            comparison.resume(earlier).map_err(|cause| refusal(&format!("{cause}; save to another file")))?;
        }
        bytes.truncate(intact_length(&bytes));
        file.set_len(bytes.len() as u64).map_err(failed)?;
        let mut journal = Journal { file, path: path.into() };
        let line_end = if bytes.last().is_none_or(|&last| last == b'\n') { "" } else { "\n" };
        journal.append(&format!("{line_end}{}", comparison.study_line()))?;
        Ok(journal)
    }

    pub fn append(&mut self, line: &str) -> Done {
        let written = self.file.write_all(line.as_bytes());
        written.map_err(|error| {
            Failure::Input(format!("cannot save to `{}`: {}", self.path.display(), files::reason(&error)))
        })
    }
}

pub fn parse(path: &Path, bytes: &[u8]) -> Result<Option<Comparison>, Failure> {
    Comparison::read(bytes)
        .map_err(|error| Failure::Input(format!("{}:{}: {}", path.display(), error.line, error.cause)))
}
