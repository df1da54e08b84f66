//! The language server, through the protocol.

mod client;
mod studies;

use std::fs;

use client::{Client, split_cursor, uri_of};
use serde_json::{Value, json};

const PMU: &str =
    "network ieee14\ndevice pmu: PMU at buses\nminimize units: count(pmu)\nrequire b.observable for b in buses\n";
const CASE: &str = "function mpc = c\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n2 1 9 3 0 0 1 1 0 230 1 1.1 0.9;\n];\n\
    mpc.gen = [\n1 0 0 99 -99 1 100 1 99 0;\n];\nmpc.branch = [\n1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;\n];\n";

fn range(line: u32, start: u32, end: u32) -> Value {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}

fn everything() -> Value {
    json!({ "range": { "start": { "line": 0, "character": 0 }, "end": { "line": 999, "character": 0 } }, "context": { "diagnostics": [] } })
}

fn each<'a>(list: &'a Value, pointer: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().as_str().unwrap()).collect()
}

#[test]
fn diagnostics_count_utf16_units_and_a_quick_fix_clears_them() {
    let mut client = Client::untitled();
    let found = client.set("network ieee14\r\nlet a = if bus(1).name == \"😀é\" then loses else 0\r\n");
    assert_eq!((&found[0]["code"], &found[0]["range"]), (&json!("E0201"), &range(1, 37, 42)));
    assert!(found[0]["message"].as_str().unwrap().contains("did you mean `losses`?"));
    let edit = client.ask("codeAction", everything())[0]["edit"]["changes"][&client.uri][0].clone();
    assert!(client.change(json!({ "range": edit["range"], "text": edit["newText"] })).is_empty());

    client.set("network ieee14\ndevice s: SVC at buses { size = 0..50 }");
    assert_eq!(each(&client.ask("codeAction", everything()), "/title"), ["Add `Mvar`"]);
    assert!(client.leave());
}

#[test]
fn a_network_file_is_followed_whether_saved_or_not() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().canonicalize().unwrap().join("réseau nord");
    fs::create_dir(&folder).unwrap();
    let (case, broken) = (folder.join("mon cas.m"), CASE.replace("2 1 9", "1 1 9"));
    fs::write(&case, &broken).unwrap();
    let mut client = Client::start(&uri_of(&folder.join("model.grid")));
    let found = client.set("\nnetwork \"mon cas.m\"\nlet a = bus(2).voltage");
    assert_eq!(found[0]["range"], range(1, 8, 19));
    let link = &found[0]["relatedInformation"][0]["location"];
    assert_eq!((&link["uri"], &link["range"]["start"]["line"]), (&json!(uri_of(&case)), &json!(5)));

    let model = client.uri.clone();
    let wait_until_clean = |client: &mut Client, is_clean: bool| {
        client.wait_for(|message| {
            message["params"]["uri"] == model
                && message["params"]["diagnostics"].as_array().is_some_and(|all| all.is_empty() == is_clean)
        });
    };
    client.open(&uri_of(&case), "matlab", CASE);
    wait_until_clean(&mut client, true);
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": uri_of(&case) } }));
    wait_until_clean(&mut client, false);
    fs::write(&case, format!("{CASE}\n")).unwrap();
    wait_until_clean(&mut client, true);

    let row = client.ask_at("definition", "network \"mon cas.m\"\nlet a = bus(|2).voltage");
    assert_eq!(row, json!({ "uri": uri_of(&case), "range": range(5, 0, 0) }));
    assert_eq!(each(&client.ask_at("completion", "network \"mo|")["items"], "/label"), ["mon cas.m"]);
}

#[test]
fn hover_knows_names_builtins_sets_and_the_grid() {
    let mut client = Client::untitled();
    for (marked, expected) in [
        ("# Peak demand.\nparam peak = 2 GW\nlet a = pe|ak", &["2000 MW", "Peak demand."][..]),
        ("device s: S|VC at buses", &["Q = size·V²"]),
        ("device s: SVC at buses { si|ze = 0..5 Mvar }", &["-100..100 Mvar"]),
        ("let a = count(load_b|uses)", &["9 buses", "{4, 5, 7,"]),
        ("let a = count(buses exc|ept {1})", &["13 buses"]),
        ("let a = bus(1|4).voltage", &["Bus 14", "14.9 MW", "9, 13", "1.0355 pu"]),
        ("let a = branch(2-|-1).flow", &["Line 1--2", "x = 0.05917 pu", "156.88 MW"]),
        ("mini|mize losses", &["rank in written order"]),
    ] {
        let hover = client.ask_at("hover", &format!("network ieee14\n{marked}"));
        assert!(
            expected.iter().all(|words| hover["contents"]["value"].as_str().unwrap().contains(words)),
            "{marked}: {hover}"
        );
    }
}

#[test]
fn completion_fits_the_place_on_half_typed_lines() {
    let mut client = Client::untitled();
    for (marked, wanted, unwanted) in [
        ("dev|", "device", "buses"),
        ("device s: |", "STATCOM", "buses"),
        ("device s: SVC at lo|", "load_buses", "device"),
        ("device s: SVC at buses { count = 1, |", "size", "count"),
        ("device s: PST at lines {\n  count = 1\n  |\n}", "shift", "size"),
        ("device s: PST at lines { model = |", "injection", "shift"),
        ("device s: SVC at buses { size = 0..50 |", "Mvar", "buses"),
        ("device s: SVC at buses { cost = 3 USD * |", "duty", "count = "),
        ("let a = sum(l.| for l in lines)", "loading", "voltage"),
        ("let a = sum(1 for l in lines where l.lo|", "loading", "voltage"),
        ("require b.|", "observable", "buses"),
        ("param growth = 2\nlet a = sum(gr| for b in buses)", "growth", "a"),
        ("let a = bus(1|", "14", "2"),
        ("let a = branch(1--|", "5", "3"),
        ("solver |", "apso_sa", "buses"),
        ("solver pso { |", "particles", "size"),
        ("network |", "feeder33", "buses"),
    ] {
        let list = client.ask_at("completion", &format!("network ieee14\n{marked}"));
        let labels = each(&list["items"], "/label");
        assert!(labels.contains(&wanted) && !labels.contains(&unwanted), "{marked}: {labels:?}");
    }
    assert_eq!(client.ask_at("completion", "network ieee14\nlet a = bus(14|")["items"][0]["detail"], "Bus 14    LV");
    assert_eq!(client.ask_at("completion", "# a comm|"), Value::Null);
}

#[test]
fn definitions_references_and_renaming_respect_scope() {
    let mut client = Client::untitled();
    let marked = "network ieee14\nparam b = 1\nlet x = |b + sum(b.degree for b in buses) + b";
    assert_eq!(client.ask_at("definition", marked)["range"], range(1, 6, 7));
    assert_eq!(client.ask_at("references", marked).as_array().unwrap().len(), 3);
    let edits = client.ask_at("rename", marked)["changes"][&client.uri].clone();
    assert_eq!(
        edits.as_array().unwrap().iter().map(|edit| edit["range"].clone()).collect::<Vec<_>>(),
        [range(1, 6, 7), range(2, 8, 9), range(2, 43, 44)]
    );
    for name in ["x", "buses", "for", "a b"] {
        let params =
            json!({ "textDocument": { "uri": client.uri }, "position": split_cursor(marked).0, "newName": name });
        assert!(client.try_request("textDocument/rename", params)["error"].is_object(), "{name}");
    }
    let bundled = client.ask_at("definition", "network ieee14\nlet a = bus(|3).kv");
    let text = fs::read_to_string(bundled["uri"].as_str().unwrap().trim_start_matches("file://")).unwrap();
    assert!(
        text.lines().nth(bundled["range"]["start"]["line"].as_u64().unwrap() as usize).unwrap().starts_with("bus 3 ")
    );
    assert!(client.leave());
}

#[test]
fn the_outline_signatures_colours_folds_hints_and_formatting_follow_the_text() {
    let mut client = Client::untitled();
    let help = client.ask_at("signatureHelp", "let a = max(abs(1), |");
    assert_eq!((&help["signatures"][0]["label"], &help["activeParameter"]), (&json!("max(a, b)"), &json!(1)));

    client.set("network ieee14\n# one\n# two\ndevice  s:SVC at load_buses{\ncount=1\n}\nminimize loss: losses");
    assert_eq!(each(&client.ask("documentSymbol", json!({})), "/name"), ["s", "loss"]);
    assert_eq!(
        client.ask("foldingRange", json!({})),
        json!([{ "startLine": 3, "endLine": 5 }, { "startLine": 1, "endLine": 2, "kind": "comment" }])
    );
    assert_eq!(each(&client.ask("inlayHint", everything()), "/label"), ["(9 buses)"]);
    assert_eq!(
        client.ask("semanticTokens/full", json!({}))["data"].as_array().unwrap()[..15],
        [0, 0, 7, 0, 0, 0, 8, 6, 10, 0, 1, 0, 5, 1, 0]
    );
    let edits = client.ask("formatting", json!({ "options": { "tabSize": 2, "insertSpaces": true } }));
    assert!(edits[0]["newText"].as_str().unwrap().contains("# two\ndevice s: SVC at load_buses {\n  count = 1\n}"));
}

#[test]
fn a_result_shows_beside_the_text_until_that_changes() {
    let mut client = Client::untitled();
    client.set(PMU);
    let lenses = client.ask("codeLens", json!({}));
    assert_eq!(each(&lenses, "/command/title"), ["Solve", "Compare"]);
    client.run(each(&lenses, "/command/command")[0]);
    assert!(client.notification("grid/result")["text"].as_str().unwrap().starts_with("Optimal"));
    let results = |client: &mut Client| each(&client.ask("inlayHint", everything()), "/label").join("\n");
    let shown = results(&mut client);
    assert!(shown.contains("→ 4, optimal") && shown.contains("→ 4 at 2, "), "{shown}");

    client.run("grid.server.report");
    assert!(client.notification("grid/result")["html"].as_str().unwrap().contains("<svg"));
    client.set(&format!("{PMU}\n"));
    assert!(!results(&mut client).contains('→'));

    client.run(each(&lenses, "/command/command")[1]);
    assert!(client.notification("grid/result")["text"].as_str().unwrap().contains("bpso"));
}

#[test]
fn a_result_that_is_not_proved_shows_its_gap() {
    let mut client = Client::untitled();
    client.set("network ieee14\noperation optimal\nminimize generation_cost\nsolver conic { gap = 1e-4 }\n");
    client.run("grid.server.solve");
    client.notification("grid/result");
    let shown = each(&client.ask("inlayHint", everything()), "/label").join("\n");
    assert!(shown.contains("feasible, not proved best, gap 0.0"), "{shown}");
}

#[test]
fn a_long_solve_reports_progress_leaves_the_server_free_and_can_be_cancelled() {
    let mut client = Client::untitled();
    client
        .set("network ieee300\ndevice s: SVC at buses { count = 9 }\nminimize losses\nsolver swarm { patience = 1e9 }");
    client.run("grid.server.solve");
    let progress = client.wait_for(|message| message["params"]["value"]["kind"] == "report")["params"].take();
    assert_eq!(each(&client.ask("codeLens", json!({})), "/command/title"), ["Cancel"]);
    client.notify("window/workDoneProgress/cancel", json!({ "token": progress["token"] }));
    assert!(client.notification("grid/result")["text"].as_str().unwrap().contains("interrupted"));
}

#[test]
fn a_comparison_counts_its_runs() {
    let mut client = Client::untitled();
    client.set("network ieee14\ndevice s: SVC at buses\nminimize losses\nsolver swarm { patience = 1e9 }");
    client.run("grid.server.compare");
    let says = |message: &Value| message["params"]["value"]["message"].as_str().unwrap_or("").to_owned();
    client.wait_for(|message| says(message).ends_with(" runs done") && !says(message).starts_with('0'));
}

#[test]
fn a_client_that_asks_for_nothing_gets_plain_text() {
    let mut client = Client::with_capabilities("untitled:Untitled-1", json!({}));
    let hover = client.ask_at("hover", "network ieee14\nlet a = bus(1|4).voltage")["contents"].take();
    assert!(hover["kind"] == "plaintext" && hover["value"].as_str().unwrap().starts_with("Bus 14 "), "{hover}");
    let hover = client.ask_at("hover", "let a|b = 2 * 3")["contents"]["value"].take();
    assert!(hover.as_str().unwrap().starts_with("let ab = 6\n"), "{hover}");
    for place in ["|", "let a = |", "solver pso { | }"] {
        let items = client.ask_at("completion", place).to_string();
        assert!(
            items.contains("newText") && !["$", "markdown", "insertTextFormat"].iter().any(|it| items.contains(it))
        );
    }
    let signature = client.ask_at("signatureHelp", "let a = min(1, |")["signatures"][0].take();
    assert!(signature["documentation"].is_string() && signature["parameters"][1]["label"] == "b", "{signature}");
    assert!(Client::untitled().ask_at("completion", "|").to_string().contains("${1:"));
}

#[test]
fn exit_before_shutdown_is_a_failure() {
    assert_eq!(Client::untitled().exit(), Some(1));
}

#[test]
fn no_prefix_of_an_example_upsets_the_server() {
    let mut client = Client::untitled();
    let mut prefixes = 0;
    for path in
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().map(|entry| entry.unwrap().path())
    {
        let text = if path.extension().is_some_and(|extension| extension == "grid") {
            fs::read_to_string(path).unwrap()
        } else {
            continue;
        };
        for (end, _) in text.char_indices() {
            let (position, prefix) = split_cursor(&format!("{}|", text[..end].replace('|', " ")));
            client.set(&prefix);
            for feature in ["hover", "completion", "signatureHelp", "definition", "semanticTokens/full", "foldingRange"]
            {
                client.ask(feature, json!({ "position": position }));
            }
            prefixes += 1;
        }
    }
    assert!(prefixes > 1000);
}
