//! Reading and writing files.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use gridlang_compiler::{FILE_BYTES, Files, Source};

use crate::failure::{Done, Failure};

/// A file's time of change and its length.
type Stamp = (SystemTime, u64);

/// The disk. It gives the same content again for as long as a file stays the same.
#[derive(Default)]
pub struct Disk {
    texts: Cache<Source>,
    workbooks: Cache<[u8]>,
}

type Cache<T> = Mutex<HashMap<PathBuf, (Stamp, Arc<T>)>>;

impl Files for Disk {
    fn read(&self, path: &Path) -> Result<Arc<Source>, String> {
        read_through(&self.texts, path, |bytes| Source::new(path.to_string_lossy(), gridlang_network::decode(&bytes)))
    }

    fn read_bytes(&self, path: &Path) -> Result<Arc<[u8]>, String> {
        read_through(&self.workbooks, path, Arc::from)
    }
}

fn read_through<T: ?Sized>(
    cache: &Cache<T>,
    path: &Path,
    decode: impl FnOnce(Vec<u8>) -> Arc<T>,
) -> Result<Arc<T>, String> {
    let metadata = fs::metadata(path).map_err(|error| reason(&error))?;
    let stamp = metadata.modified().ok().map(|time| (time, metadata.len()));
    let mut known = cache.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, content)) = known.get(path).filter(|(then, _)| Some(*then) == stamp) {
        return Ok(content.clone());
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| reason(&error))?;
    if bytes.len() as u64 > FILE_BYTES {
        return Err(format!("it is larger than the limit of {} MB", FILE_BYTES >> 20));
    }
    let content = decode(bytes);
    known.extend(stamp.map(|stamp| (path.into(), (stamp, content.clone()))));
    Ok(content)
}

pub fn reason(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file or folder".into(),
        io::ErrorKind::IsADirectory => "it is a folder".into(),
        io::ErrorKind::PermissionDenied => "permission is denied".into(),
        _ => error.to_string(),
    }
}

pub fn read(path: &Path) -> Result<Arc<Source>, Failure> {
    Disk::default().read(path).map_err(|reason| Failure::Input(format!("cannot read `{}`: {reason}", path.display())))
}

/// The paths in it are relative to the working directory.
pub fn read_standard_input() -> Result<Arc<Source>, Failure> {
    let mut bytes = Vec::new();
    let read = io::stdin().take(FILE_BYTES + 1).read_to_end(&mut bytes).map_err(|error| reason(&error));
    let too_large = || format!("it is larger than the limit of {} MB", FILE_BYTES >> 20);
    let read = read.and_then(|length| if length as u64 > FILE_BYTES { Err(too_large()) } else { Ok(()) });
    read.map_err(|reason| Failure::Input(format!("cannot read standard input: {reason}")))?;
    Ok(Source::new("<input>.grid", gridlang_network::decode(&bytes)))
}

/// Refuses, before any long work, an output that is one of the inputs or that has no folder to go in.
pub fn check_output(output: &Path, inputs: &[PathBuf]) -> Done {
    if inputs.iter().any(|input| same_file::is_same_file(input, output).unwrap_or(false)) {
        return Err(Failure::Usage(format!("`{}` is an input; write to another file", output.display())));
    }
    match () {
        () if output.is_dir() => Err(cannot_write(output, "it is a folder")),
        () if !folder_of(output).is_dir() => Err(cannot_write(output, "its folder does not exist")),
        () => Ok(()),
    }
}

/// Like [`check_output`], and also refuses two outputs that are one file.
pub fn check_outputs<'a>(outputs: impl IntoIterator<Item = &'a Path>, inputs: &[PathBuf]) -> Done {
    let mut places = Vec::new();
    for output in outputs {
        check_output(output, inputs)?;
        let in_folder =
            |_| fs::canonicalize(folder_of(output)).map(|it| it.join(output.file_name().unwrap_or_default()));
        let place = fs::canonicalize(output).or_else(in_folder).unwrap_or_else(|_| output.into());
        if places.contains(&place) && (output.is_file() || !output.exists()) {
            return Err(Failure::Usage(format!("`{}` is given for two outputs", output.display())));
        }
        places.push(place);
    }
    Ok(())
}

/// Writes the whole file or leaves it as it was.
pub fn write(path: &Path, content: &[u8]) -> Done {
    let attempt = || {
        let existing = fs::metadata(path).ok();
        // A device or a pipe cannot be replaced.
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return fs::write(path, content);
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        // Created like any file, so that it gets the user's usual permissions.
        let mut draft = tempfile::Builder::new().make_in(folder_of(&target), |draft| File::create_new(draft))?;
        draft.write_all(content)?;
        existing.map_or(Ok(()), |metadata| draft.as_file().set_permissions(metadata.permissions()))?;
        draft.as_file().sync_all()?;
        draft.persist(target).map(drop).map_err(|failed| failed.error)
    };
    attempt().map_err(|error| cannot_write(path, &reason(&error)))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path, reason: &str) -> Failure {
    Failure::Input(format!("cannot write `{}`: {reason}", path.display()))
}
