//! Tells a file's format from its name and content.

use super::FileFormat as Format;

impl Format {
    /// Goes by the extension, unless that does not say or the content is plainly of another format.
    pub fn detect(file_name: &str, text: &str) -> Option<Format> {
        let extension = file_name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
        let by_name = match extension.as_deref() {
            Some("grid") => Some(Format::Grid),
            Some("m") => Some(Format::Matpower),
            Some("raw") => Some(Format::Raw),
            Some("cdf" | "cf") => Some(Format::Cdf),
            Some("json") => Some(Format::Pandapower),
            Some("csv" | "tsv") => Some(Format::Csv),
            Some("mat") => Some(Format::MatFile),
            Some("py") => Some(Format::Pypower),
            Some("rawx") => Some(Format::Rawx),
            Some("aux") => Some(Format::Aux),
            Some("xiidm" | "iidm") => Some(Format::Xiidm),
            Some("zip") => Some(Format::Cgmes),
            _ => crate::table::is_workbook(file_name).then_some(Format::Workbook),
        };
        let start = text[..text.floor_char_boundary(4096)].trim_start();
        if start.starts_with("PK\u{3}\u{4}") {
            let is_workbook = by_name == Some(Format::Workbook) || text.contains("xl/workbook");
            return Some(if is_workbook { Format::Workbook } else { Format::Cgmes });
        }
        // A binary file's zeros can make it pass for UTF-16, so its text says no more.
        if by_name.is_some_and(Format::is_binary) && (text.contains('\0') || !start.is_ascii()) {
            return by_name;
        }
        let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty()).take(2000);
        let by_signature = if text.trim_start().starts_with('{') && text.contains("pandapowerNet") {
            Some(Format::Pandapower)
        } else if start.starts_with('{') && text.contains("\"caseid\"") {
            Some(Format::Rawx)
        } else if start.starts_with('<') && start.contains("/schema/iidm/") {
            Some(Format::Xiidm)
        } else if start.starts_with("MATLAB ") && start.contains("MAT-file") {
            Some(Format::MatFile)
        } else if lines().any(|line| line.starts_with("ppc[") || line.starts_with("ppc = {")) {
            Some(Format::Pypower)
        } else if lines().any(|line| line.starts_with("DATA (")) {
            Some(Format::Aux)
        } else if lines().take(5).any(|line| line.starts_with("BUS DATA FOLLOW")) {
            Some(Format::Cdf)
        } else if lines().any(is_matpower_line) {
            Some(Format::Matpower)
        } else if lines().find(|line| !line.starts_with("@!")).is_some_and(is_raw_header) {
            Some(Format::Raw)
        } else {
            None
        };
        by_signature
            .or(by_name)
            .or_else(|| lines().any(is_grid_line).then_some(Format::Grid))
            .or_else(|| lines().take(20).any(is_csv_line).then_some(Format::Csv))
    }
}

fn is_matpower_line(line: &str) -> bool {
    (line.starts_with("function ") || line.starts_with("function[") || line.starts_with("mpc.")) && line.contains('=')
}

/// `IC, SBASE, REV, XFRRAT, NXFRAT, BASFRQ`, where IC is 0 or 1 and the frequency or a comment rules out a CSV row.
fn is_raw_header(line: &str) -> bool {
    let (data, comment) = line.split_once('/').unwrap_or((line, ""));
    let fields = data.split([',', ' ', '\t']).filter(|field| !field.is_empty());
    match fields.map(str::parse).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[0.0 | 1.0, _, 23.0..=40.0, _, _, 50.0 | 60.0]) => true,
        Ok(&[0.0 | 1.0, _, ..]) => comment.to_ascii_uppercase().contains("PSS"),
        _ => false,
    }
}

fn is_grid_line(line: &str) -> bool {
    line.split_once(' ').is_some_and(|(word, rest)| match word {
        "base" | "bus" | "branch" => rest.starts_with(|first: char| first.is_ascii_digit()),
        "network" => true,
        _ => false,
    })
}

fn is_csv_line(line: &str) -> bool {
    let cells = line.split([',', ';', '|', '\t', ' ']);
    cells.filter(|cell| cell.trim_matches('"').parse::<u32>().is_ok()).count() >= 2
}

#[cfg(test)]
mod tests {
    use super::Format;

    #[test]
    fn content_decides_when_the_name_does_not() {
        for (text, format) in [
            ("% a case\nfunction mpc = case5\n", Format::Matpower),
            ("@!IC,SBASE\n0, 100.0, 35, 0, 1, 60.00 / a case\n", Format::Raw),
            ("08/19/93 ARCHIVE 100.0\nBUS DATA FOLLOWS 14 ITEMS\n", Format::Cdf),
            ("{\"_class\": \"pandapowerNet\"}", Format::Pandapower),
            ("base 100 MVA\nbus 1, 2, 3\n", Format::Grid),
            ("{\"network\": {\"caseid\": {}}}", Format::Rawx),
            ("<network xmlns=\"http://www.powsybl.org/schema/iidm/1_9\">", Format::Xiidm),
            ("def case():\n    ppc = {\"version\": 2}\n", Format::Pypower),
            ("// a case\nDATA (Bus, [BusNum])\n", Format::Aux),
            ("PK\u{3}\u{4}EQ.xml", Format::Cgmes),
            ("from;to\n1;2\n", Format::Csv),
        ] {
            assert_eq!(Format::detect("network.txt", text), Some(format), "{text}");
        }
        assert_eq!(Format::detect("notes.txt", "Dear reader"), None);
    }

    #[test]
    fn the_name_decides_unless_it_is_plainly_wrong() {
        assert_eq!(Format::detect("CASE.RAW", ""), Some(Format::Raw));
        assert_eq!(Format::detect("lines.csv", "1,100,33\n"), Some(Format::Csv));
        assert_eq!(Format::detect("case.raw", "function mpc = case5\n"), Some(Format::Matpower));
    }
}
