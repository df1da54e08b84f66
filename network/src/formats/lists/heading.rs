//! What the headers of a table of branches or buses mean.

/// The names of the two ends, once [`plain`] has dropped words such as "bus".
const END_NAMES: [[&str; 2]; 16] = [
    ["from", "to"],
    ["f", "t"],
    ["fr", "to"],
    ["1", "2"],
    ["0", "1"],
    ["i", "j"],
    ["a", "b"],
    ["u", "v"],
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["start", ""],
    ["sending", "receiving"],
    ["send", "receive"],
    ["send", "rec"],
    ["von", "nach"],
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Resistance,
    Reactance,
    Charging,
    Length,
    Ratio,
    Rating,
    RealLoad,
    ReactiveLoad,
    Capacitor,
    Level,
    Lowest,
    Highest,
    East,
    North,
}

/// Each quantity's names, without [`FILLERS`] and units.
const NAMES: [(Quantity, &[&str]); 14] = [
    (Quantity::Resistance, &["r", "resistance", "rij", "res"]),
    (Quantity::Reactance, &["x", "reactance", "xij"]),
    (Quantity::Charging, &["b", "susceptance", "charging"]),
    (Quantity::Length, &["length", "len", "distance"]),
    (Quantity::Ratio, &["ratio", "tap", "tapratio"]),
    (Quantity::Rating, &["rating", "ratea", "capacity", "limit", "smax", "imax", "maxi", "ampacity"]),
    (Quantity::RealLoad, &["p", "pl", "pd", "pload", "real", "active"]),
    (Quantity::ReactiveLoad, &["q", "ql", "qd", "qload", "reactive"]),
    (Quantity::Capacitor, &["qc", "capacitor", "bs", "bshunt"]),
    (Quantity::Level, &["v", "vn", "vbase", "voltage", "basekv"]),
    (Quantity::Lowest, &["vmin", "minvoltage"]),
    (Quantity::Highest, &["vmax", "maxvoltage"]),
    (Quantity::East, &["lon", "lng", "longitude", "east", "xcoordinate", "xcoord"]),
    (Quantity::North, &["y", "lat", "latitude", "north", "ycoordinate", "ycoord"]),
];

const FILLERS: [&str; 17] = [
    "line",
    "branch",
    "br",
    "load",
    "demand",
    "power",
    "at",
    "in",
    "of",
    "the",
    "receiving",
    "to",
    "end",
    "bus",
    "node",
    "nominal",
    "base",
];

/// The units that may stand in a name with no brackets, as in `R_ohm`.
const UNITS: [&str; 19] = [
    "ohm", "ohms", "ω", "pu", "per", "km", "mile", "kw", "mw", "w", "kvar", "mvar", "var", "kv", "mva", "kva", "ka",
    "a", "us",
];

/// The quantity that a column holds, and its unit in a plain spelling, from its name in the manner of `peak_load`.
pub fn meaning(name: &str, unit: &str) -> Option<(Quantity, String)> {
    let name = name.replace("p_u", "pu").replace("rate_a", "ratea");
    let (units, words): (Vec<&str>, Vec<&str>) = name.split('_').partition(|word| UNITS.contains(word));
    let unit = if unit.is_empty() { units.join("/") } else { unit.to_lowercase() };
    let unit = unit
        .replace("ohms", "ohm")
        .replace('ω', "ohm")
        .replace(['.', ' '], "")
        .replace(['µ', 'μ'], "u")
        .replace("/per/", "/");
    let stem: String = words.iter().copied().filter(|word| !FILLERS.contains(word)).collect();
    // With a name such as `Load` or `Base`, the unit tells.
    let quantity = match (stem.as_str(), unit.as_str()) {
        ("", "kw" | "mw" | "w") => Quantity::RealLoad,
        ("", "kvar" | "mvar" | "var") => Quantity::ReactiveLoad,
        ("", "kv") => Quantity::Level,
        ("", _) | ("v" | "voltage", "pu" | "") | ("active", "") => return None,
        (stem, _) => NAMES.iter().find(|(_, names)| names.contains(&stem))?.0,
    };
    Some((quantity, unit))
}

/// Whether a line could be a header with a resistance and a reactance.
pub fn names_impedances(line: &str) -> bool {
    let line = line.to_lowercase();
    let has = |(_, names): (Quantity, &[&str])| {
        line.split(|letter: char| !letter.is_alphanumeric()).any(|word| names.contains(&word))
    };
    has(NAMES[0]) && has(NAMES[1])
}

/// The columns of a branch's two ends.
pub fn ends(headers: &[&str]) -> Option<[usize; 2]> {
    let column = |name: &str| {
        let named = |cell: &str| plain(cell) == name && (!name.is_empty() || cell.to_lowercase().contains("end"));
        // `Bus 1` names an end, and a bare `1` is data.
        headers.iter().position(|cell| named(cell) && cell.contains(char::is_alphabetic))
    };
    END_NAMES.iter().find_map(|[from, to]| Some([column(from)?, column(to)?]))
}

pub fn plain(name: &str) -> String {
    let letters: String = name.to_lowercase().chars().filter(|letter| letter.is_alphanumeric()).collect();
    let mut name = letters.as_str();
    let fillers = ["bus", "node", "number", "num", "end", "no", "nr", "id"];
    // `Send` ends like a filler.
    while let Some(shorter) = fillers
        .iter()
        .find_map(|filler| name.strip_suffix(filler).or(name.strip_prefix(filler)))
        .filter(|_| name != "send")
    {
        name = shorter;
    }
    name.into()
}
