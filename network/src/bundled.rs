//! The test systems that are built into the program.

/// A network that a model names without a path.
#[derive(Debug)]
pub struct Bundled {
    pub name: &'static str,
    pub description: &'static str,
    /// The network as `.grid` text.
    pub text: &'static str,
}

macro_rules! system {
    ($name:literal, $description:literal) => {
        Bundled { name: $name, description: $description, text: include_str!(concat!("../bundled/", $name, ".grid")) }
    };
}

pub const BUNDLED: &[Bundled] = &[
    system!("ieee14", "The IEEE 14-bus test system"),
    system!("ieee24", "The IEEE 24-bus Reliability Test System"),
    system!("ieee30", "The IEEE 30-bus test system"),
    system!("ieee39", "The 39-bus New England system"),
    system!("ieee57", "The IEEE 57-bus test system"),
    system!("ieee118", "The IEEE 118-bus test system"),
    system!("ieee300", "The IEEE 300-bus test system"),
    system!("feeder33", "Baran and Wu's 33-bus radial feeder"),
    system!("feeder69", "Baran and Wu's 69-bus radial feeder"),
];

pub fn bundled(name: &str) -> Option<&'static Bundled> {
    BUNDLED.iter().find(|system| system.name == name)
}
