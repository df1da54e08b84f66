//! Names and catalogues from users' files, kept for good so that the tables that hold them stay `Copy`. Each distinct
//! one is kept once, however often a model is compiled.

use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) fn name(text: &str) -> &'static str {
    static NAMES: LazyLock<Mutex<FxHashSet<&str>>> = LazyLock::new(Mutex::default);
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = names.get(text) {
        return known;
    }
    let kept = String::leak(text.into());
    names.insert(kept);
    kept
}

pub(crate) fn numbers(values: &[f64]) -> &'static [f64] {
    type ByBits = FxHashMap<Vec<u64>, &'static [f64]>;
    static LISTS: LazyLock<Mutex<ByBits>> = LazyLock::new(Mutex::default);
    let mut lists = LISTS.lock().unwrap_or_else(PoisonError::into_inner);
    lists.entry(values.iter().map(|value| value.to_bits()).collect()).or_insert_with(|| values.to_vec().leak())
}
