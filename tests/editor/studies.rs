//! Scenarios, kinds, tables and used files in the editor.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::{Client, uri_of};
use crate::{each, everything, range};

const COMMON: &str = "# The heat of a branch.\nlet heat(l) = l.loss\n# A shunt reactor.\nkind Reactor at buses {\n  # What it draws.\n  rating = 0..50 Mvar\n  site.b_shunt -= rating\n}\nlet all_lines = count(lines)\n";

/// A model beside a file to use and a table.
fn study() -> (TempDir, PathBuf, Client) {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().canonicalize().unwrap();
    fs::write(folder.join("common.grid"), COMMON).unwrap();
    fs::write(folder.join("day.csv"), "Hour,Load (%)\n1,64\n2,80\n").unwrap();
    let client = Client::start(&uri_of(&folder.join("model.grid")));
    (root, folder, client)
}

fn model(rest: &str) -> String {
    format!("network ieee14\nuse \"common.grid\"\n{rest}")
}

/// Waits until a file shows so many diagnostics.
fn shown(client: &mut Client, uri: &str, count: usize) -> Value {
    let is_it = |message: &Value| {
        message["params"]["uri"] == uri
            && message["params"]["diagnostics"].as_array().is_some_and(|all| all.len() == count)
    };
    client.wait_for(is_it)["params"]["diagnostics"].take()
}

#[test]
fn a_fault_in_a_table_or_a_used_file_shows_there_and_follows_the_file() {
    let (_root, folder, mut client) = study();
    assert!(client.set(&model("let total = sum(t.load for t in table(\"day.csv\"))")).is_empty());
    let own = client.uri.clone();
    for (file, broken, place, marker) in [
        ("day.csv", "Hour,Load (%)\n1,64\n2,lots\n", range(2, 2, 6), range(2, 38, 47)),
        ("common.grid", "\nlet a = loses", range(1, 8, 13), range(1, 4, 17)),
    ] {
        let (path, uri) = (folder.join(file), uri_of(&folder.join(file)));
        let sound = fs::read(&path).unwrap();
        let replace = |content: &[u8]| {
            fs::write(folder.join("draft"), content).unwrap();
            fs::rename(folder.join("draft"), &path).unwrap();
        };
        replace(broken.as_bytes());
        assert_eq!(shown(&mut client, &uri, 1)[0]["range"], place);
        assert_eq!(shown(&mut client, &own, 1)[0]["range"], marker);
        replace(&sound);
        shown(&mut client, &uri, 0);
        shown(&mut client, &own, 0);
    }
}

#[test]
fn hover_and_signatures_read_other_files() {
    let (_root, _, mut client) = study();
    for (marked, expected) in [
        ("let a = he|at(branch(1--2))", "let heat(l)\n```\nThe heat of a branch."),
        ("device r: Rea|ctor at buses", "A shunt reactor."),
        ("device r: Reactor at buses { rat|ing = 5 Mvar }", "What it draws."),
        ("device b: Stor|age at buses", "A battery."),
        ("scenario h[t in table(\"day.csv\")] { load_factor = t.lo|ad }", "`Load (%)`"),
        ("# Winter.\nscenario peak\nlet a = losses at pe|ak", "Winter."),
        ("scenario a { bus(2).p_lo|ad += 1 MW }", "before any `+=`"),
        ("scen|ario a", "in which the plan is judged"),
    ] {
        let hover = client.ask_at("hover", &model(marked));
        assert!(hover["contents"]["value"].as_str().unwrap().contains(expected), "{marked}: {hover}");
    }
    assert_eq!(client.ask_at("signatureHelp", &model("let a = heat(|"))["signatures"][0]["label"], "heat(l)");
}

#[test]
fn completion_knows_the_new_forms() {
    let (_root, _, mut client) = study();
    for (marked, wanted, unwanted) in [
        ("scen|", "scenario", "buses"),
        ("device r: |", "Reactor", "buses"),
        ("device r: |", "Storage", "buses"),
        ("device r: Reactor at buses { |", "rating", "size"),
        ("device r: DG at buses { size = 0..5 MW, q = 0.3 * |", "size", "q"),
        ("param sun = 1\nscenario a { |", "sun", "buses"),
        ("scenario o[l in lines] { |}", "l", "buses"),
        ("scenario o[l in lines] { l.| }", "in_service", "loading"),
        ("operation powerflow { g.| for g in generators }", "q_max", "ratio"),
        ("operation powerflow { bus(2).|", "p_load", "voltage"),
        ("scenario h[t in table(\"day.csv\")] { load_factor = t.| }", "load", "voltage"),
        ("scenario peak\nlet a = losses at |", "peak", "buses"),
        ("let a = he|", "heat", "rating"),
        ("kind K at |", "branches", "lines"),
        ("kind K at buses {\n  |\n}", "regulator", "source"),
        ("kind K at branches {\n  site.|\n}", "ratio", "p_load"),
        ("kind K at buses {\n  size = 0..5 Mvar\n  site.b_shunt += s|\n}", "size", "rating"),
        ("kind K at buses { regulator { |", "limit", "count"),
        ("use \"co|", "common.grid", "buses"),
        ("let t = table(\"|", "day.csv", "buses"),
    ] {
        let list = client.ask_at("completion", &model(marked));
        let labels = each(&list["items"], "/label");
        assert!(labels.contains(&wanted) && !labels.contains(&unwanted), "{marked}: {labels:?}");
    }
}

#[test]
fn definitions_lead_into_used_files_and_library_kinds() {
    let (_root, folder, mut client) = study();
    let common = uri_of(&folder.join("common.grid"));
    let found = client.ask_at("definition", &model("let a = he|at(branch(1--2))"));
    assert_eq!(found, json!({ "uri": common, "range": range(1, 4, 8) }));
    assert_eq!(client.ask_at("definition", "use \"com|mon.grid\"")["uri"], common);
    assert!(
        client.ask_at("definition", &model("").replace("ieee", "ie|ee"))["uri"]
            .as_str()
            .unwrap()
            .ends_with("ieee14.grid")
    );

    let marked = model("device bank: Capa|citor at buses");
    let found = client.ask_at("definition", &marked);
    let text = fs::read_to_string(found["uri"].as_str().unwrap().trim_start_matches("file://")).unwrap();
    let line = text.lines().nth(found["range"]["start"]["line"].as_u64().unwrap() as usize);
    assert_eq!(line, Some("kind Capacitor at buses {"));
    assert_eq!(client.ask_at("rename", &marked), Value::Null);
    assert!(client.leave());
}

#[test]
fn a_rename_reaches_the_used_file_and_the_open_models_that_use_it() {
    let (_root, folder, mut client) = study();
    let [common, other] = ["common.grid", "other.grid"].map(|name| uri_of(&folder.join(name)));
    client.open(&other, "grid", &model("device r: Reactor at buses\nlet a = sum(u.rating for u in r)"));
    let changes = client.ask_at("rename", &model("device r: Reactor at buses { rat|ing = 5 Mvar }"))["changes"].take();
    let ranges =
        |uri: &str| changes[uri].as_array().unwrap().iter().map(|edit| edit["range"].clone()).collect::<Vec<_>>();
    assert_eq!(ranges(&client.uri), [range(2, 29, 35)]);
    assert_eq!(ranges(&common), [range(5, 2, 8), range(6, 18, 24)]);
    assert_eq!(ranges(&other), [range(3, 14, 20)]);
}

#[test]
fn the_outline_hints_and_fixes_keep_to_the_models_own_text() {
    let (_root, _, mut client) = study();
    client.set(&model("scenario a\nscenario b { load_factor = 2 }\ndevice s: Storage at load_buses\nminimize losses"));
    assert_eq!(each(&client.ask("documentSymbol", json!({})), "/name"), ["a", "b", "s"]);
    assert_eq!(each(&client.ask("inlayHint", everything()), "/label"), ["(9 buses)"]);
    assert_eq!(
        each(&client.ask("codeAction", everything()), "/title"),
        ["Change to `sum(losses at s for s in scenarios)`", "Change to `max(losses at s for s in scenarios)`"]
    );
}
