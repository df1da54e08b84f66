//! Loads, shunts and equivalents.

use super::Reader;
use super::generators::is_dispatched;
use super::tables::FrameRow;
use crate::formats::builder::Reading;

impl Reader<'_> {
    pub fn add_loads(&mut self) -> Reading {
        let live = |table| self.net.rows(table).filter(FrameRow::in_service);
        for row in live("load").chain(live("storage")).filter(|&row| !is_dispatched(row)) {
            self.draw(row, row.number("p_mw")?, row.number("q_mvar")?)?;
        }
        for (table, sign) in [("asymmetric_load", 1.0), ("asymmetric_sgen", -1.0)] {
            for row in live(table) {
                let total = |phases: [&str; 3]| sign * phases.iter().map(|phase| row.or(phase, 0.0)).sum::<f64>();
                self.draw(row, total(["p_a_mw", "p_b_mw", "p_c_mw"]), total(["q_a_mvar", "q_b_mvar", "q_c_mvar"]))?;
            }
        }
        for row in live("motor") {
            let p = row.number("pn_mech_mw")? * row.or("loading_percent", 100.0) / row.or("efficiency_percent", 100.0);
            self.draw(row, p, p * row.number("cos_phi")?.acos().tan())?;
        }
        for row in live("ward").chain(live("xward")) {
            self.draw(row, row.number("ps_mw")?, row.number("qs_mvar")?)?;
            self.add_shunt(row, row.number("pz_mw")?, row.number("qz_mvar")?)?;
        }
        Ok(())
    }

    pub fn add_shunts(&mut self) -> Reading {
        for row in self.net.rows("shunt").filter(FrameRow::in_service) {
            if row.flag("step_dependency_table") == Some(true) {
                let message = format!("{} takes its values from a table of steps", row.label());
                self.builder.warn(row.line(), message, "its rated power for each step is used");
            }
            let kv = self.builder.network[self.bus(row, "bus")?].kv;
            let scale = row.or("step", 1.0) * (kv / row.or("vn_kv", kv)).powi(2);
            self.add_shunt(row, row.or("p_mw", 0.0) * scale, row.number("q_mvar")? * scale)?;
        }
        Ok(())
    }

    fn draw(&mut self, row: FrameRow, p: f64, q: f64) -> Reading {
        let (bus, scaling) = (self.bus(row, "bus")?, row.or("scaling", 1.0));
        let follows_voltage = self.net.option("voltage_depend_loads") != Some(false);
        // Version 2 has one percentage for both powers.
        let parts = |kind: &str| {
            let both = row.or(&format!("const_{kind}_percent"), 0.0);
            let part = |(power, size): (&str, f64)| {
                size * scaling * row.or(&format!("const_{kind}_{power}_percent"), both) / 100.0
            };
            if follows_voltage { [("p", p), ("q", q)].map(part) } else { [0.0; 2] }
        };
        self.builder.add_load(bus, [p * scaling, q * scaling], parts("i"), parts("z"));
        Ok(())
    }

    fn add_shunt(&mut self, row: FrameRow, p: f64, q: f64) -> Reading {
        let bus = self.bus(row, "bus")?;
        self.builder.network.buses[bus.index()].g_shunt += p;
        self.builder.network.buses[bus.index()].b_shunt -= q;
        Ok(())
    }
}
