//! A power flow as one table. Its columns are named as in the JSON, and `element` says what a row is.

use gridlang_report::{Cell, Table};

use super::Shown;

const HEADINGS: &str = "element name kind bus from to circuit voltage angle p_load q_load price p q p_to q_to flow loading \
                        loss open p_out q_out";

type Row = Vec<(&'static str, Cell)>;

fn row(element: &str, texts: &[(&'static str, &str)], figures: &[(&'static str, Option<f64>)]) -> Row {
    let texts = texts.iter().filter(|(_, text)| !text.is_empty()).map(|&(name, text)| (name, Cell::Text(text.into())));
    let figures = figures.iter().filter_map(|&(name, value)| Some((name, Cell::Number(value?, String::new()))));
    [("element", Cell::Text(element.into()))].into_iter().chain(texts).chain(figures).collect()
}

fn site(bus: Option<u32>, branch: Option<[u32; 3]>) -> [(&'static str, Option<f64>); 4] {
    let part = |part: usize| branch.map(|branch| f64::from(branch[part]));
    [("bus", bus.map(f64::from)), ("from", part(0)), ("to", part(1)), ("circuit", part(2))]
}

pub fn table(Shown { network, flow, .. }: &Shown) -> Table {
    let mut rows = Vec::new();
    for (bus, it) in network.buses.iter().zip(&flow.buses) {
        let figures = [("voltage", it.voltage), ("angle", it.angle), ("p_load", it.p_load), ("q_load", it.q_load)];
        let figures = [&site(Some(it.bus), None)[..], &figures.map(given), &[("price", it.price)]].concat();
        rows.push(row("bus", &[("name", &bus.name)], &figures));
    }
    for it in &flow.branches {
        let ends = [("p", it.p), ("q", it.q), ("p_to", it.p_to), ("q_to", it.q_to)].map(given);
        let totals = [("flow", it.flow), ("loading", it.loading), ("loss", it.loss), ("open", f64::from(it.open))];
        rows.push(row("branch", &[], &[site(None, Some(it.branch)), ends, totals.map(given)].concat()));
    }
    for it in &flow.generators {
        rows.push(row("generator", &[], &[("bus", f64::from(it.bus)), ("p", it.p), ("q", it.q)].map(given)));
    }
    for it in &flow.units {
        let figures = [("p", it.p), ("q", it.q), ("p_out", it.p_out), ("q_out", it.q_out)];
        rows.push(row(
            "unit",
            &[("name", &it.device), ("kind", &it.kind)],
            &[site(it.bus, it.branch), figures].concat(),
        ));
    }
    let headings: Vec<String> = HEADINGS.split(' ').map(String::from).collect();
    let cell = |row: &Row, heading: &str| row.iter().find(|it| it.0 == heading).map_or(Cell::Empty, |it| it.1.clone());
    let rows = rows.iter().map(|row| headings.iter().map(|heading| cell(row, heading)).collect()).collect();
    Table { headings, rows, ..Table::default() }
}

fn given((name, value): (&'static str, f64)) -> (&'static str, Option<f64>) {
    (name, Some(value))
}
