use std::io::{Cursor, Write};

use crate::formats::testing::{Format, assert_near, read};
use crate::{Given, to_grid_text};

pub const XIIDM: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://www.powsybl.org/schema/iidm/1_17" xmlns:sp="http://www.powsybl.org/schema/iidm/ext/substation_position/1_0" id="n" caseDate="2020-01-01T00:00:00.000Z" forecastDistance="0" sourceFormat="" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
<substation id="S"><voltageLevel id="A" nominalV="200" topologyKind="BUS_BREAKER">
<busBreakerTopology><bus id="B7"/><bus id="B3"/></busBreakerTopology>
<generator id="G" energySource="OTHER" minP="0" maxP="900" targetP="300" bus="B7" connectableBus="B7" voltageRegulatorOn="true" targetV="204"></generator>
<load id="D" loadType="UNDEFINED" p0="300" q0="90" bus="B3" connectableBus="B3"/>
</voltageLevel></substation>
<line id="L" r="4" x="40" voltageLevelId1="A" bus1="B7" connectableBus1="B7" voltageLevelId2="A" bus2="B3" connectableBus2="B3"/>
<extension id="S"><sp:substationPosition><sp:coordinate longitude="2.25" latitude="48.5"/></sp:substationPosition></extension>
</network>
"#;

#[test]
fn both_versions_give_the_numbers_in_the_names_and_the_places() {
    let network = read(Format::Xiidm, "case.xiidm", XIIDM).unwrap().network;
    assert_eq!(network.branch_label(crate::BranchId(0)), "7--3");
    assert_near([network.branches[0].x, network.generators[0].voltage.unwrap()], [0.1, 1.02]);
    assert_eq!(network.buses[0].position, Some([2.25, 48.5]));
    let regulation = r#"localTargetV="204"><voltageRegulation mode="VOLTAGE" regulating="true"/>"#;
    let newer = XIIDM.replace("1_17", "1_18").replace(r#"voltageRegulatorOn="true" targetV="204">"#, regulation);
    assert_eq!(to_grid_text(&read(Format::Xiidm, "case.xiidm", &newer).unwrap().network), to_grid_text(&network));
}

#[test]
fn xml_may_declare_no_entity_nor_nest_without_end() {
    for (text, cause) in [
        (XIIDM.replace("<network", "<!DOCTYPE n [<!ENTITY e \"x\">]><network"), "document type"),
        (XIIDM.replace("<load", &format!("{}<load", "<a>".repeat(99))), "nests deeper"),
        (XIIDM.replace("</network>", ""), "ends inside"),
    ] {
        assert!(read(Format::Xiidm, "case.xiidm", &text).unwrap_err()[0].message.contains(cause), "{cause}");
    }
}

fn zipped(name: &str, content: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(content).unwrap();
    archive.finish().unwrap().into_inner()
}

#[test]
fn an_archive_is_unpacked_within_its_limits() {
    let read = |bytes: &[u8]| Format::Cgmes.read("case.zip", bytes, &Given::default());
    let twice = zipped("inner.zip", include_bytes!("../../../../tests/networks/two_voltages.zip"));
    assert_near([read(&twice).unwrap().network.branches[0].ratio.unwrap()], [0.95]);
    assert!(read(&zipped("outer.zip", &twice)).unwrap_err()[0].message.contains("2 deep"));
    assert!(read(&zipped("EQ.xml", b"<a>\n<b></a>")).unwrap_err()[0].message.starts_with("EQ.xml, line 2"));
    assert!(crate::archive::Allowance::new(1 << 20).unpack(std::io::repeat(0)).unwrap_err().message.contains("1 MB"));
}
