//! Lists the files in `kinds/`, so that a new kind of device is one file and nothing else.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=kinds");
    let mut names = Vec::new();
    for entry in fs::read_dir("kinds")? {
        names.extend(entry?.file_name().to_string_lossy().strip_suffix(".grid").map(String::from));
    }
    names.sort_by_key(|name| name.to_lowercase());
    let mut list = String::from("&[");
    for name in names {
        write!(list, r#"("{name}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/kinds/{name}.grid"))),"#)?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("kinds.rs"), list + "]")?)
}
