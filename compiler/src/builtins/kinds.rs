//! The kinds of device that come with the program: the PMU, and one for each file in `kinds/`.

use std::sync::LazyLock;

use super::Help;
use super::blocks::BlockSetting;
use crate::{NoFiles, Options, Source};

/// Each kind's name, and the text that declares it.
pub(crate) const LIBRARY: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/kinds.rs"));

pub(crate) const PMU: &str = "PMU";
pub(crate) const PMU_DOC: &str = "A phasor measurement unit. It sees its bus and its neighbours, or with `channels = L` \
                                  its bus and at most L − 1 neighbours. It has no default price.";

/// A kind as an editor or the reference presents it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KindHelp {
    pub help: Help,
    /// What a device's block may set.
    pub settings: Vec<BlockSetting>,
    /// What may be read of a unit.
    pub attributes: Vec<Help>,
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    [PMU].into_iter().chain(LIBRARY.iter().map(|(name, _)| *name))
}

/// The PMU first.
pub fn all() -> &'static [KindHelp] {
    static ALL: LazyLock<Vec<KindHelp>> = LazyLock::new(|| {
        let devices: Vec<String> =
            names().map(|name| format!("device a_{name}: {name} at {{}} {{ count = 0 }}")).collect();
        let options = Options { analyse: true, ..Options::default() };
        let mut kinds = crate::compile(&Source::new("", devices.join("\n")), &NoFiles, &options).analysis.kinds;
        kinds.sort_by_key(|kind| names().position(|name| name == kind.help.name));
        kinds
    });
    &ALL
}

pub fn find(name: &str) -> Option<&'static KindHelp> {
    all().iter().find(|kind| kind.help.name == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_file_declares_its_kind_with_words_for_every_setting() {
        assert_eq!(all().iter().map(|kind| kind.help.name).collect::<Vec<_>>(), names().collect::<Vec<_>>());
        for kind in all() {
            let helps = kind.settings.iter().map(BlockSetting::help).chain([kind.help.clone()]);
            assert!(helps.into_iter().all(|help| help.doc.starts_with(char::is_uppercase)), "{}", kind.help.name);
        }
        for (name, text) in LIBRARY {
            assert_eq!(crate::compile(&Source::new(*name, *text), &NoFiles, &Options::default()).diagnostics, []);
        }
    }
}
