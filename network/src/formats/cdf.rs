//! The IEEE Common Data Format. powerio reads the cards. We refuse a file that is cut off, which it would accept.

use powerio_core::Diagnostic;

use super::builder::{Builder, Reading, Refusal};
use super::powerio::{self, Lines};

pub fn read(text: &str, builder: &mut Builder) -> Reading {
    check_title(text)?;
    let lines = Lines { buses: cards(text, "BUS DATA")?, branches: cards(text, "BRANCH DATA")?, ..Lines::default() };
    // The format has no generator or voltage limits to speak of, and the public files miscount their own cards.
    let matters = |warning: &Diagnostic| {
        (!warning.code().ends_with("VALUE_DEFAULTED")
            && !["header declares", "impedance"].iter().any(|words| warning.message().contains(words)))
        .then_some("")
    };
    let network = powerio::parse("ieee-cdf", text, |line| line, matters, builder)?;
    if (network.buses().len(), network.branches().len()) != (lines.buses.len(), lines.branches.len()) {
        let hint = "the file needs a title card, then one section of buses and one of branches, each ended by -999";
        return Err(Refusal::new(0, "not every bus and branch card could be read", hint));
    }
    powerio::convert(&network, &lines, builder)?;
    builder.make_jumpers();
    builder.settle_slacks();
    Ok(())
}

/// The base power stands in columns 32 to 37. In a title that has slid sideways, they hold a part of it.
fn check_title(text: &str) -> Reading {
    let Some((title, line)) = text.lines().zip(1..).find(|(line, _)| !line.trim().is_empty()) else { return Ok(()) };
    let columns: Vec<char> = title.chars().take(38).collect();
    let is_cut = |at: usize| columns.get(at - 1..=at).is_some_and(|pair| pair.iter().all(char::is_ascii_digit));
    if is_cut(31) || (is_cut(37) && !columns[31..37].contains(&'.')) {
        return Err(Refusal::new(
            line,
            "the base power is out of its columns",
            "put it in columns 32 to 37 of the title",
        ));
    }
    Ok(())
}

/// The lines of the cards in a section.
fn cards(text: &str, section: &str) -> Reading<Vec<u32>> {
    let hint = "the file may have been cut off";
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let Some((_, header)) = lines.find(|(line, _)| line.to_ascii_uppercase().starts_with(section)) else {
        return Err(Refusal::new(0, format!("there is no `{section} FOLLOWS` card"), hint));
    };
    let mut cards = Vec::new();
    for (line, number) in lines {
        if line.starts_with("-9") {
            return Ok(cards);
        }
        cards.push(number);
    }
    Err(Refusal::new(cards.pop().unwrap_or(header), format!("the {section} section does not end with -999"), hint))
}

#[cfg(test)]
pub(super) mod tests {
    use crate::formats::testing::{Format, read};

    pub const SAMPLE: &str = " 01/02/03 TEST                 100.0  2003 W Three buses
BUS DATA FOLLOWS                             3 ITEMS
   1 North     HV  1  1  3 1.040    0.0      0.0      0.0     70.0    10.0   132.0  1.040     0.0     0.0   0.0    0.0        0
   2 East      HV  1  1  2 1.010  -2.00     20.0     12.0     40.0     5.0   132.0  1.020    50.0   -40.0   0.0    0.0        0
   7 South     LV  2  3  0 0.990  -5.00     90.0     30.0      0.0     0.0    33.0  0.0       0.0     0.0   0.0    0.19       0
-999
BRANCH DATA FOLLOWS                          2 ITEMS
   1    2  1  1 1 0  0.02000   0.06000     0.0500   120     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    7  1  1 1 1  0.0       0.20000     0.0        0     0     0    0 0  0.978     0.0 0.0    0.0     0.0    0.0   0.0
-999
END OF DATA
";

    #[test]
    fn reads_buses_generators_and_taps() {
        let loaded = read(Format::Cdf, "three.txt", SAMPLE).unwrap();
        let (south, network) = (&loaded.network.buses[2], &loaded.network);
        assert_eq!((south.number, south.p_load, south.b_shunt, south.origin.line), (7, 90.0, 19.0, 5));
        assert_eq!((network.generators[1].voltage, network.generators[1].q_range.min), (Some(1.02), -40.0));
        assert_eq!((network.branches[0].b, network.branches[0].rating, network.branches[0].ratio), (0.05, 120.0, None));
        assert_eq!((south.area, south.zone), (2, 3));
        assert_eq!(network.branches[1].ratio, Some(0.978));
        assert_eq!(loaded.warnings, []);
    }

    #[test]
    fn a_branch_of_no_impedance_is_a_jumper() {
        let loaded = read(Format::Cdf, "three.txt", &SAMPLE.replace("0.02000   0.06000", "0.00000   0.00000")).unwrap();
        assert_eq!((loaded.network.branches[0].x, loaded.warnings.len()), (1e-4, 1));
    }

    #[test]
    fn names_the_line_of_a_bad_card_or_a_cut() {
        let line_of_error = |text: &str| read(Format::Cdf, "three.txt", text).unwrap_err()[0].origin.line;
        assert_eq!(line_of_error(&SAMPLE.replace("0.06000", "0.O6000")), 8);
        assert_eq!(line_of_error(&SAMPLE[1..]), 1);
        assert_eq!(line_of_error(&SAMPLE[..SAMPLE.find("   2    7").unwrap()]), 8);
    }
}
