use crate::formats::testing::{Format, assert_near, assert_warns, read};
use crate::{Given, Loaded};

fn labels(text: &str) -> Vec<String> {
    let network = read(Format::Csv, "list.csv", text).unwrap().network.in_service();
    network.branch_ids().map(|id| network.branch_label(id)).collect()
}

fn feeder(text: &str) -> Loaded {
    Format::Csv.read("feeder.csv", text.as_bytes(), &Given { kv: Some(10.0), base_mva: Some(10.0) }).unwrap()
}

#[test]
fn an_open_branch_is_told_under_any_usual_name() {
    for [header, closed, open] in [
        ["Switch", "Closed", "Open"],
        ["Switch Status", "1", "0"],
        ["State", "on", "off"],
        ["is_open", "FALSE", "TRUE"],
        ["Normally Open", "no", "yes"],
        ["Out of service", "", "1"],
        ["Tie line", "0", "1"],
        ["Type", "sectionalizing", "tie"],
        ["Position", "NC", "NO"],
        ["BR_STATUS", "1", "0"],
    ] {
        assert_eq!(labels(&format!("from,to,{header}\n1,2,{closed}\n2,3,{open}\n")), ["1--2"], "{header}");
    }
    assert_eq!(labels("from,to,State\n1,2,Ohio\n2,3,Utah\n").len(), 2);
    assert_warns(&read(Format::Csv, "list.csv", "from,to,Switch\n1,2,1\n2,3,0\n").unwrap(), 2, "which value is open");
}

#[test]
fn an_adjacency_matrix_may_have_labels_or_one_half() {
    for text in [
        "1,1,0\n1,1,1\n0,1,1\n",
        "0 1 0\n0 0 1\n0 0 0\n",
        "bus;1;2;3\n1;0;1;0\n2;1;0;1\n3;0;1;0\n",
        "1,2,3\n0,1,0\n1,0,1\n0,1,0\n",
    ] {
        assert_eq!(labels(text), ["1--2", "2--3"], "{text}");
    }
    assert_eq!(labels(",B4,B7,B9\nB4,0,1,0\nB7,1,0,1\nB9,0,1,0\n"), ["4--7", "7--9"]);
    assert!(read(Format::Csv, "m.csv", "0,1,1\n1,0,0\n0,1,0\n").unwrap_err()[0].message.contains("differ"));
}

#[test]
fn every_usual_spelling_gives_the_same_feeder() {
    for text in [
        "From,To,R (ohm),X (ohm),P (kW),Q (kvar)\n1,2,0.5,0.25,100,60\n",
        "Table 1\nLine no.;Sending bus;Receiving bus;Resistance (Ω);Reactance (Ω);Real load (kW);Reactive load (kVAr)\n1;1;2;0,5;0,25;100;60\n",
        "from_bus,to_bus,r_ohm_per_km,x_ohm_per_km,length_km,p_mw,q_mvar\n1,2,0.25,0.125,2,0.1,0.06\n",
        "From,To,R,X,PL,QL\n-,-,ohm,ohm,kW,kvar\n1,2,0.5,0.25,100,60\n",
        "Send,Receive,R (p.u.),X (p.u.),Load (kW),Qd (kvar)\n1,2,0.05,0.025,100,60\n",
    ] {
        let Loaded { network, warnings } = feeder(text);
        let (branch, bus) = (&network.branches[0], &network.buses[1]);
        assert_near([branch.r, branch.x, bus.p_load, bus.q_load, bus.kv], [0.05, 0.025, 0.1, 0.06, 10.0]);
        assert!(network.buses[0].slack && warnings.is_empty(), "{text}: {warnings:?}");
    }
}

#[test]
fn nothing_in_a_feeder_is_guessed_or_lost_unseen() {
    let head = "From,To,R (ohm),X (ohm),P (kW)";
    assert_warns(&feeder(&format!("{head},Pg (kW)\n1,2,0.5,0.2,100,30\n")), 1, "`Pg (kW)` is not read");
    assert_warns(&feeder(&format!("{head}\n1,2,0.5,0.2,100\n1,2,0.5,0.2,100\n")), 3, "given again");
    for (text, cause) in [
        (format!("{head}\n1,2,,0.2,100\n"), "nothing under"),
        (format!("{head}\n1,2,1,1,9\n").replace(" (kW)", ""), "no unit"),
    ] {
        let given = Given { kv: Some(10.0), base_mva: None };
        assert!(Format::Csv.read("f.csv", text.as_bytes(), &given).unwrap_err()[0].message.contains(cause), "{text}");
        assert_eq!(labels(&text), ["1--2"]);
    }
}
