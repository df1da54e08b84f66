//! A network as a MATPOWER case.

use crate::grid_text::number;
use crate::{Curve, Limits, Network};

/// Stands in for an open end of a generator's range, among the points of a piecewise-linear cost.
const FAR: f64 = 1e4;
/// How many even steps follow a cost that has both curvature and corners.
const STEPS: u32 = 32;

/// A function of this name, which must be one that MATLAB takes, with `remark` as its help text.
///
/// What the format cannot hold is written as it is at each bus's `voltage`: a load that follows the voltage as what it
/// draws there, and a branch's further shunts as its buses'.
pub fn to_matpower_text(network: &Network, name: &str, remark: &str) -> String {
    let help: String = remark.lines().map(|line| format!("% {line}\n")).collect();
    let mut text =
        format!("function mpc = {name}\n{help}\nmpc.version = '2';\nmpc.baseMVA = {};\n", cell(network.base_mva));
    text += &matrix("bus", "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", buses(network));
    let columns = "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 \
                   ramp_30 ramp_q apf";
    text += &matrix("gen", columns, generators(network));
    text += &matrix("branch", "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax", branches(network));
    if network.generators.iter().any(|generator| generator.cost.is_some()) {
        text += &matrix("gencost", "model startup shutdown n figures", costs(network));
    }
    if network.buses.iter().any(|bus| !bus.name.is_empty()) {
        let quoted = |name: &str| format!("\t'{}';\n", name.replace('\'', "''").replace(char::is_control, " "));
        let names: String = network.buses.iter().map(|bus| quoted(&bus.name)).collect();
        text += &format!("\nmpc.bus_name = {{\n{names}}};\n");
    }
    text
}

fn cell(value: f64) -> String {
    number(value).replace("inf", "Inf")
}

/// Short rows are filled with zeros.
fn matrix(name: &str, columns: &str, rows: Vec<Vec<f64>>) -> String {
    let width = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut text = format!("\n%\t{}\nmpc.{name} = [\n", columns.replace(' ', "\t"));
    for mut row in rows {
        row.resize(width, 0.0);
        text += &format!("\t{};\n", row.into_iter().map(cell).collect::<Vec<_>>().join("\t"));
    }
    text + "];\n"
}

/// By bus, the voltage that its generators hold. The last one's counts.
fn set_points(network: &Network) -> Vec<Option<f64>> {
    let mut held = vec![None; network.buses.len()];
    for generator in network.generators.iter().filter(|generator| generator.in_service) {
        held[generator.bus.index()] = generator.voltage.or(held[generator.bus.index()]);
    }
    held
}

fn buses(network: &Network) -> Vec<Vec<f64>> {
    let mut shunts: Vec<[f64; 2]> = network.buses.iter().map(|bus| [bus.g_shunt, bus.b_shunt]).collect();
    for branch in network.branches.iter().filter(|branch| network.is_live(branch)) {
        for (bus, g, b) in [(branch.from, branch.g_from, branch.b_from), (branch.to, branch.g_to, branch.b_to)] {
            shunts[bus.index()][0] += g * network.base_mva;
            shunts[bus.index()][1] += b * network.base_mva;
        }
    }
    let mut rows = Vec::new();
    for ((bus, [g, b]), held) in network.buses.iter().zip(shunts).zip(set_points(network)) {
        let kind = match () {
            () if !bus.in_service => 4.0,
            () if bus.slack => 3.0,
            () if held.is_some() => 2.0,
            () => 1.0,
        };
        let rise = bus.load_rise(bus.voltage);
        let (p, q, area, zone) = (bus.p_load + rise[0], bus.q_load + rise[1], bus.area.into(), bus.zone.into());
        rows.push(vec![
            bus.number.into(),
            kind,
            p,
            q,
            g,
            b,
            area,
            bus.voltage,
            bus.angle,
            bus.kv,
            zone,
            bus.v_max,
            bus.v_min,
        ]);
    }
    rows
}

fn generators(network: &Network) -> Vec<Vec<f64>> {
    let (held, mut rows) = (set_points(network), Vec::new());
    for own in &network.generators {
        let (bus, p, q) = (&network[own.bus], own.p_range, own.q_range);
        let voltage = held[own.bus.index()].filter(|_| own.in_service).or(own.voltage).unwrap_or(bus.voltage);
        let status = f64::from(own.in_service);
        let mut row =
            vec![bus.number.into(), own.p, own.q, q.max, q.min, voltage, network.base_mva, status, p.max, p.min];
        row.resize(21, 0.0);
        rows.push(row);
    }
    rows
}

fn branches(network: &Network) -> Vec<Vec<f64>> {
    let mut rows = Vec::new();
    for own in &network.branches {
        let [from, to] = [own.from, own.to].map(|bus| f64::from(network[bus].number));
        let (ratio, status) = (own.ratio.unwrap_or(0.0), f64::from(own.in_service));
        let (least, most) = (own.angle_range.min.max(-360.0), own.angle_range.max.min(360.0));
        rows.push(vec![from, to, own.r, own.x, own.b, own.rating, 0.0, 0.0, ratio, own.shift, status, least, most]);
    }
    rows
}

/// A second block of rows prices reactive power.
fn costs(network: &Network) -> Vec<Vec<f64>> {
    let each = || network.generators.iter().map(|own| (own, own.cost.clone().unwrap_or_default()));
    let mut rows: Vec<Vec<f64>> = each().map(|(own, cost)| cost_row(&cost.p, own.p_range)).collect();
    if each().any(|(_, cost)| cost.q != Curve::default()) {
        rows.extend(each().map(|(own, cost)| cost_row(&cost.q, own.q_range)));
    }
    rows
}

fn cost_row(curve: &Curve, range: Limits) -> Vec<f64> {
    if curve.lines.is_empty() {
        let mut coefficients = curve.polynomial.clone();
        coefficients.resize(coefficients.len().max(2), 0.0);
        return [2.0, 0.0, 0.0, coefficients.len() as f64].into_iter().chain(coefficients.into_iter().rev()).collect();
    }
    let least = if range.min.is_finite() { range.min } else { range.max.min(0.0) - FAR };
    let most = if range.max.is_finite() { range.max.max(least + 1.0) } else { least.max(0.0) + FAR };
    let highest = |output: f64| curve.lines.iter().map(|it| it.slope * output + it.intercept).fold(f64::MIN, f64::max);
    let mut outputs = vec![least, most];
    for (position, one) in curve.lines.iter().enumerate() {
        for other in &curve.lines[..position] {
            let crossing = (other.intercept - one.intercept) / (one.slope - other.slope);
            let height = one.slope * crossing + one.intercept;
            if least < crossing && crossing < most && highest(crossing) - height <= 1e-9 * height.abs() {
                outputs.push(crossing);
            }
        }
    }
    if curve.polynomial.iter().skip(2).any(|&coefficient| coefficient != 0.0) {
        outputs.extend((1..STEPS).map(|step| least + (most - least) * f64::from(step) / f64::from(STEPS)));
    }
    outputs.sort_by(f64::total_cmp);
    outputs.dedup_by(|a, b| *a - *b < 1e-9 * (most - least));
    let cost = |output: f64| highest(output) + curve.polynomial.iter().rev().fold(0.0, |sum, it| sum * output + it);
    let points = outputs.iter().flat_map(|&output| [output, cost(output)]);
    [1.0, 0.0, 0.0, outputs.len() as f64].into_iter().chain(points).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Line;

    #[test]
    fn a_cost_of_lines_is_written_by_its_corners() {
        let line = |slope, intercept| Line { slope, intercept };
        let curve = Curve { polynomial: vec![7.0], lines: vec![line(3.0, 0.0), line(4.0, -10.0), line(6.0, -70.0)] };
        let row = cost_row(&curve, Limits { min: 0.0, max: 50.0 });
        assert_eq!(row, [1.0, 0.0, 0.0, 4.0, 0.0, 7.0, 10.0, 37.0, 30.0, 117.0, 50.0, 237.0]);
    }
}
