//! Evaluates and solves lowered problems. Nothing here prints or touches a file.
//!
//! Each room imports only those that are listed before it, and a test holds them to that.

mod obstacle;

mod tolerance;

mod plan;

mod observe;

pub mod outcome;

mod verdict;

mod evaluate;

mod equations;

mod forms;

mod structure;

mod study;

mod check;

mod dispatch;

mod search;

pub mod solvers;

mod verify;

pub mod power_flow;

pub use obstacle::Obstacle;
pub use plan::Plan;
pub use search::{Budget, Progress};
pub use study::Study;
pub use verify::{PlanError, verify};

#[cfg(test)]
mod tests {
    use std::path::Path;

    fn sources(path: &Path, found: &mut Vec<(String, String)>) {
        if path.is_dir() {
            for entry in path.read_dir().unwrap() {
                sources(&entry.unwrap().path(), found);
            }
        } else if let Ok(text) = std::fs::read_to_string(path) {
            let outside_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            found.extend(
                (!path.to_string_lossy().contains("tests")).then(|| (path.display().to_string(), outside_tests.into())),
            );
        }
    }

    #[test]
    fn rooms_import_downwards_only() {
        let declarations =
            include_str!("lib.rs").lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
        let rooms: Vec<&str> = declarations.filter_map(|line| line.strip_suffix(';')).collect();
        for (floor, room) in rooms.iter().enumerate() {
            let (folder, mut files) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(room), Vec::new());
            sources(&folder, &mut files);
            sources(&folder.with_extension("rs"), &mut files);
            assert!(!files.is_empty(), "{room}");
            for (name, text) in files {
                for path in text.split("crate::").skip(1) {
                    let imported = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                    assert!(rooms[..=floor].contains(&imported), "{name} imports `{imported}`");
                }
            }
        }
    }
}
