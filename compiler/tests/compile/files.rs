//! Tables, and the files that a model uses.

use crate::{compiled_with, only_fault, values_of};

const SITES: &str =
    "Bus,Peak Load [kW],Q (KVAR),Share (%),Price,Usable,Name\n2,500,300,64%,$75,yes,North\n3,600,400,50,$80,no,South\n";

#[test]
fn a_cell_has_the_type_and_unit_of_its_column() {
    for (expression, value, unit) in [
        ("t[2].peak_load", 0.5, "MW"),
        ("t[bus(3)].q", 0.4, "Mvar"),
        ("t[2].share", 0.64, ""),
        ("t[3].share", 0.5, ""),
        ("sum(row.price for row in t)", 155.0, "USD"),
        ("sum(row.bus.p_load for row in t where row.usable)", 21.7, "MW"),
        ("t[3].name == \"South\"", 1.0, ""),
        ("count({b in buses where b in t})", 2.0, ""),
        ("table(\"lines.csv\")[3--2].rating", 60.5, "MVA"),
    ] {
        let model = format!("network ieee14\nlet t = table(\"sites.csv\")\nlet it = {expression}");
        let lines = "Ratings;;\n;;\nFrom;To;Rating (MVA)\n1;2;50,0\n2;3;60,5\n";
        let problem = compiled_with(&model, &[("sites.csv", SITES), ("lines.csv", lines)]).problem.expect(expression);
        assert_eq!((values_of(&problem, "it"), &*problem.values[0].unit), (vec![value], unit), "{expression}");
    }
}

#[test]
fn a_fault_of_a_table_is_reported_at_its_place() {
    for (table, fault) in [
        ("Bus,Load (MW)\n1,3\n2,x4\n", "t.csv:3 «x4» `x4` in the column `Load (MW)` is not a number"),
        ("Bus,Load (MW)\n1,3\n99,4\n", "t.csv:3 «99» "),
        ("Bus,Load (MW)\n1,3\n1,4\n", "t.csv:3 «1» this row has the same key as the one on line 2"),
        ("Bus,Load (MW),Q\n1,,2\n2,4,2\n", "t.csv:2 «1,,2» this row has no value in the column `Load (MW)`"),
        ("Bus,Load (MW)\n2,3\n", "model.grid:2 «1» `t.csv` has no row for bus 1"),
    ] {
        let found =
            only_fault(&compiled_with("network ieee14\nlet it = table(\"t.csv\")[1].load", &[("t.csv", table)]));
        assert!(found.starts_with(fault), "{found}");
    }
}

#[test]
fn use_takes_lets_params_and_kinds_and_paths_start_at_each_file() {
    let common = "use \"rates.grid\"\nlet yearly(x) = x * rate\nkind Reactor at buses { size = 0..5 Mvar, site.b_shunt -= size }";
    let files = [
        ("lib/common.grid", common),
        ("lib/rates.grid", "param rate = table(\"r.csv\")[1].rate"),
        ("lib/r.csv", "Year,Rate\n1,0.5\n"),
    ];
    let model =
        "network ieee14\nuse \"lib/common.grid\"\nuse \"lib/rates.grid\"\ndevice r: Reactor at {4}\nlet it = yearly(8)";
    let compilation = compiled_with(model, &files);
    assert_eq!(compilation.diagnostics, []);
    let problem = compilation.problem.unwrap();
    assert_eq!((values_of(&problem, "it"), problem.devices[0].kind_name), (vec![4.0], "Reactor"));
}

#[test]
fn a_fault_of_a_used_file_is_reported_there() {
    let fault = |files: &[(&str, &str)]| {
        only_fault(&compiled_with("network ieee14\nuse \"a.grid\"\nlet it = f(bus(1))", files))
    };
    assert_eq!(fault(&[("a.grid", "\nlet f(l) = l.flow")]), "a.grid:2 «flow» a bus has no attribute `flow`");
    assert_eq!(fault(&[]), "model.grid:2 «\"a.grid\"» cannot read `a.grid`: there is no such file");
    assert_eq!(
        fault(&[("a.grid", "use \"b.grid\""), ("b.grid", "let f(b) = 1\nuse \"a.grid\"")]),
        "b.grid:2 «\"a.grid\"» a cycle of files that use each other: `a.grid` → `b.grid` → `a.grid`"
    );
}

#[test]
fn files_past_a_limit_are_refused() {
    let chain: Vec<_> = (0..20).map(|n| (format!("{n}.grid"), format!("use \"{}.grid\"", n + 1))).collect();
    let chain: Vec<_> = chain.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert!(only_fault(&compiled_with("use \"0.grid\"", &chain)).contains("limit of 16 files"));

    let wide: String = (0..1001).map(|n| format!("c{n},")).collect();
    let tables = [format!("a,b\n{}", "1,2\n".repeat(200_001)), format!("{wide}\n{}\n", "1,".repeat(1001))];
    for (table, limit) in tables.iter().zip(["200000", "1000"]) {
        let found = only_fault(&compiled_with("let n = count(table(\"t.csv\"))", &[("t.csv", table)]));
        assert!(
            found.starts_with("t.csv") && found.rsplit('»').next().unwrap().replace(',', "").contains(limit),
            "{found}"
        );
    }
}

#[test]
fn the_digest_follows_tables_and_used_files() {
    let digest = |model: &str, cell: &str, name: &str| {
        compiled_with(model, &[("t.csv", &format!("a,b\n1,{cell}\n")), ("u.grid", &format!("let {name} = 1"))])
            .problem
            .unwrap()
            .data_digest()
    };
    let model = "use \"u.grid\"\nlet n = count(table(\"t.csv\"))";
    assert_eq!(digest(model, "2", "x"), digest(model, "2", "x"));
    assert_ne!(digest(model, "2", "x"), digest(model, "3", "x"));
    assert_ne!(digest(model, "2", "x"), digest(model, "2", "y"));
    assert_eq!(digest("let n = 1", "2", "x"), None);
}
