use crate::formats::testing::{Format, assert_near, assert_warns, read};

pub const SAMPLE: &str = r#"DATA (Sim_Solution_Options_Value, [VariableName,ValueField])
{
"MVABase" "50"
}
DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack,Latitude,Longitude])
{
1 "North" 132 "YES" 48.5 2.25
2 "East" 33 "NO" "" ""
3 "South" 33 "NO" "" ""
}
DATA (Gen, [BusNum,GenID,GenStatus,GenVoltSet,GenRegNum,GenCostModel,GenFuelCost,GenFixedCost,GenIOB])
{
1 "1" "Closed" 1.02 1 "Cubic" 2 100 9
3 "1" "Closed" 1.01 2 "None" 0 0 0
}
Load (BusNum,ID,SMW,SMvar,IMW,ZMvar)
{
2 "1" 40 12 5 3
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineR,LineX])
{
2 3 "1" 0.01 0.1
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,XFMVABase,XFNominalKV,XFNominalKV:1,LineX:1,LineTap:1,XFAuto])
{
1 2 "1" 25 132 36.3 0.1 1.045 "YES"
}
"#;

#[test]
fn reads_bases_loads_regulation_costs_and_places() {
    let loaded = read(Format::Aux, "case.aux", SAMPLE).unwrap();
    let (network, east) = (&loaded.network, &loaded.network.buses[1]);
    assert_near([network.base_mva, network.branches[1].x, network.branches[1].ratio.unwrap()], [50.0, 0.242, 0.95]);
    assert_eq!(
        (east.p_load, east.q_load, east.current_load, east.admittance_load),
        (45.0, 15.0, [5.0, 0.0], [0.0, 3.0])
    );
    assert_eq!((network.buses[0].position, network.buses[2].regulates), (Some([2.25, 48.5]), Some(2)));
    assert_eq!(network.generators[0].cost.as_ref().unwrap().p.polynomial, [100.0, 18.0]);
    assert_warns(&loaded, 26, "transformer 1--2 has tap control");
    assert_eq!(read(Format::Aux, "case.aux", &SAMPLE.replace("0.01", "O.01")).unwrap_err()[0].origin.line, 22);
}
