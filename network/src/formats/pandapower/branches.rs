//! Switches, lines and impedances.

use std::f64::consts::TAU;

use super::Reader;
use super::tables::FrameRow;
use crate::formats::builder::{Reading, Refusal};
use crate::formats::mend::keep_draw_as_shunt;
use crate::{Branch, BusId};

/// pandapower's default ratio of resistance to reactance in a switch.
const SWITCH_R_OVER_X: f64 = 2.0;

/// By how much a line's resistance grows for each kelvin, unless the line says.
const ALPHA: f64 = 4e-3;

/// pandapower's converter writes this current for a line with no rating.
const UNRATED_KA: f64 = 99_999.0;

impl Reader<'_> {
    pub fn add_switches(&mut self) -> Reading {
        for row in self.net.rows("switch") {
            let closed = row.flag("closed") != Some(false);
            if row.text("et") != "b" && !closed {
                self.open_ends.insert((row.text("et"), row.number("element")? as i64, row.number("bus")? as i64));
            } else if row.text("et") == "b" && row.or("z_ohm", 0.0) > 0.0 {
                let (from, to) = (self.bus(row, "bus")?, self.bus(row, "element")?);
                let r_over_x = self.net.options["switch_rx_ratio"].as_f64().unwrap_or(SWITCH_R_OVER_X);
                let x = row.number("z_ohm")? / self.base_ohms(from) / r_over_x.hypot(1.0);
                let branch = Branch { from, to, r: r_over_x * x, x, in_service: closed, ..Branch::default() };
                self.add_branch(row, branch, [false; 2]);
            }
        }
        Ok(())
    }

    pub fn add_lines(&mut self) -> Reading {
        let frequency = self.net.scalar("f_hz")?;
        for row in self.net.rows("line") {
            let (from, to) = (self.bus(row, "from_bus")?, self.bus(row, "to_bus")?);
            let (length, parallel, ohms) = (row.number("length_km")?, row.or("parallel", 1.0), self.base_ohms(from));
            let (series, shunt) = (length / parallel / ohms, length * parallel * ohms);
            let conductance = row.or("g_us_per_km", 0.0) * 1e-6 * shunt / 2.0;
            let current = row.optional("max_i_ka").filter(|&current| current < UNRATED_KA).unwrap_or(0.0);
            let branch = Branch {
                from,
                to,
                r: row.number("r_ohm_per_km")? * series * self.warming(row)?,
                x: row.number("x_ohm_per_km")? * series,
                b: TAU * frequency * row.number("c_nf_per_km")? * 1e-9 * shunt,
                g_from: conductance,
                g_to: conductance,
                rating: 3_f64.sqrt() * self.builder.network[from].kv * current * self.usable_share(row),
                ..Branch::default()
            };
            // A line to a bus that is out of service still draws its charging from the other end.
            let open = [("from_bus", from), ("to_bus", to)]
                .map(|(column, bus)| self.is_open("l", row, column) || !self.builder.network[bus].in_service);
            self.add_branch(row, branch, open);
        }
        Ok(())
    }

    pub fn add_impedances(&mut self) -> Reading {
        for row in self.net.rows("impedance") {
            let (r, x) = (row.number("rft_pu")?, row.number("xft_pu")?);
            if row.in_service() && (row.or("rtf_pu", r), row.or("xtf_pu", x)) != (r, x) {
                let message = format!("{} differs by direction", row.label());
                self.builder.warn(row.line(), message, "its from-to impedance is used both ways");
            }
            let scale = row.number("sn_mva")? / self.builder.network.base_mva;
            let [g_from, b_from, g_to, b_to] =
                ["gf_pu", "bf_pu", "gt_pu", "bt_pu"].map(|part| row.or(part, 0.0) * scale);
            let (from, to, r, x) = (self.bus(row, "from_bus")?, self.bus(row, "to_bus")?, r / scale, x / scale);
            self.add_branch(
                row,
                Branch { from, to, r, x, g_from, b_from, g_to, b_to, ..Branch::default() },
                [false; 2],
            );
        }
        Ok(())
    }

    /// A line's resistance over that at 20 °C.
    fn warming(&self, row: FrameRow) -> Reading<f64> {
        if self.net.option("consider_line_temperature") != Some(true) {
            return Ok(1.0);
        }
        let alpha = row.or("alpha", if row.has_column("alpha") { 0.0 } else { ALPHA });
        Ok(1.0 + alpha * (row.number("temperature_degree_celsius")? - 20.0))
    }

    /// The multiple of one unit's nameplate that an element may carry, or 0 for no limit. `runopp` limits only those
    /// with a `max_loading_percent`. A file with no costs is not meant for it, and keeps its nameplates for `loading`.
    pub fn usable_share(&mut self, row: FrameRow) -> f64 {
        let percent = row.optional("max_loading_percent");
        if percent.is_none() && self.net.rows("poly_cost").chain(self.net.rows("pwl_cost")).next().is_some() {
            if row.in_service() {
                let message = format!("{} has no `max_loading_percent`", row.label());
                self.builder.warn(row.line(), message, "it is unrated, as in `runopp`");
            }
            return 0.0;
        }
        row.or("parallel", 1.0) * row.or("df", 1.0) * percent.unwrap_or(100.0) / 100.0
    }

    pub fn base_ohms(&self, bus: BusId) -> f64 {
        self.builder.network[bus].kv.powi(2) / self.builder.network.base_mva
    }

    pub fn is_open(&self, kind: &str, row: FrameRow, bus_column: &str) -> bool {
        self.open_ends.contains(&(kind, row.index(), row.or(bus_column, -1.0) as i64))
    }

    /// A branch that is `open` at one end, or whose ends are one bus, links nothing. What it draws becomes a shunt.
    pub fn add_branch(&mut self, row: FrameRow, mut branch: Branch, open: [bool; 2]) {
        branch.in_service &= row.in_service();
        branch.origin = self.builder.origin(row.line());
        if !(branch.r + branch.x + branch.b).is_finite() {
            let message = format!("the impedance of {} is not a finite number", row.label());
            let hint = "check its ratings, and the voltages of its buses";
            return self.builder.note(Err(Refusal::new(row.line(), message, hint)));
        }
        let is_loop = branch.from == branch.to;
        let stays_charged = open[0] != open[1] && self.net.option("neglect_open_switch_branches") != Some(true);
        if branch.in_service && (is_loop || stays_charged) {
            keep_draw_as_shunt(&mut self.builder.network, &branch, open);
        }
        branch.in_service &= open == [false; 2];
        if !is_loop {
            self.builder.network.branches.push(branch);
        }
    }
}
