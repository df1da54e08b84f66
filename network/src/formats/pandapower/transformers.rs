//! Two- and three-winding transformers, in pandapower's T model.

use num_complex::Complex64;

use super::Reader;
use super::tables::FrameRow;
use crate::formats::builder::Reading;
use crate::{Branch, BusId};

/// One pair of windings, with its high-voltage side first.
struct Windings {
    buses: [BusId; 2],
    /// The rated voltages, as the taps change them.
    kv: [f64; 2],
    shift: f64,
    /// The short-circuit impedance in pu on 1 MVA, and the magnetising admittance in MW and Mvar.
    impedance: Complex64,
    magnetising: Complex64,
    /// The share of the resistance, and of the reactance, that lies on the high-voltage side.
    leakage_shares: [f64; 2],
    rating: f64,
}

impl Reader<'_> {
    pub fn add_transformers(&mut self) -> Reading {
        self.net.rows("trafo").try_for_each(|row| self.add_two_windings(row))?;
        self.net.rows("trafo3w").try_for_each(|row| self.add_three_windings(row))
    }

    fn add_two_windings(&mut self, row: FrameRow) -> Reading {
        let (rated, parallel) = (row.number("sn_mva")?, row.or("parallel", 1.0));
        let mut windings = Windings {
            buses: [self.bus(row, "hv_bus")?, self.bus(row, "lv_bus")?],
            kv: [row.number("vn_hv_kv")?, row.number("vn_lv_kv")?],
            shift: self.vector_group(row, "shift_degree"),
            impedance: short_circuit(row, "")? / (rated * parallel),
            magnetising: magnetising(row, rated) * parallel,
            leakage_shares: ["resistance", "reactance"].map(|part| row.or(&format!("leakage_{part}_ratio_hv"), 0.5)),
            rating: rated * self.usable_share(row),
        };
        for tap in ["tap", "tap2"] {
            if let Some(side) = ["hv", "lv"].iter().position(|&side| side == row.text(&format!("{tap}_side"))) {
                windings.turn(side, self.tap_ratio(row, tap));
            }
        }
        let open = ["hv_bus", "lv_bus"].map(|column| self.is_open("t", row, column));
        self.add_branch(row, self.as_branch(&windings), open);
        Ok(())
    }

    fn add_three_windings(&mut self, row: FrameRow) -> Reading {
        const SIDES: [&str; 3] = ["hv", "mv", "lv"];
        let star = self.add_inner_bus(row, self.bus(row, "hv_bus")?)?;
        let rated = [row.number("sn_hv_mva")?, row.number("sn_mv_mva")?, row.number("sn_lv_mva")?];
        // Each side names the pair of itself and the next, measured on the smaller of their ratings.
        let pair = |side: usize| {
            Ok(short_circuit(row, &format!("_{}", SIDES[side]))? / rated[side].min(rated[(side + 1) % 3]))
        };
        let pairs = [pair(0)?, pair(1)?, pair(2)?];
        let loss_side = row.cell("loss_side").as_str().or(self.net.options["trafo3w_losses"].as_str()).unwrap_or("hv");
        if loss_side == "star" && row.in_service() {
            let core = magnetising(row, rated[0]) * (self.builder.network[star].kv / row.number("vn_hv_kv")?).powi(2);
            let star = &mut self.builder.network.buses[star.index()];
            (star.g_shunt, star.b_shunt) = (core.re, core.im);
        }
        for (side, name) in SIDES.into_iter().enumerate() {
            let column = format!("{name}_bus");
            // The high-voltage winding runs to the star point, and the others run from it.
            let (outer, mut buses, mut open) = (usize::from(side > 0), [star; 2], [false; 2]);
            (buses[outer], open[outer]) = (self.bus(row, &column)?, self.is_open("t3", row, &column));
            let mut windings = Windings {
                buses,
                kv: [row.number("vn_hv_kv")?, row.number(&format!("vn_{name}_kv"))?],
                shift: self.vector_group(row, &format!("shift_{name}_degree")),
                impedance: (pairs[side] + pairs[(side + 2) % 3] - pairs[(side + 1) % 3]) / 2.0,
                magnetising: if name == loss_side { magnetising(row, rated[side]) } else { Complex64::ZERO },
                leakage_shares: [0.5; 2],
                rating: rated[side] * self.usable_share(row),
            };
            if row.text("tap_side") == name {
                let ratio = self.tap_ratio(row, "tap");
                match row.flag("tap_at_star_point") {
                    Some(true) => windings.turn(1 - outer, ratio.inv()),
                    _ => windings.turn(outer, ratio),
                }
            }
            self.add_branch(row, self.as_branch(&windings), open);
        }
        Ok(())
    }

    fn vector_group(&self, row: FrameRow, column: &str) -> f64 {
        if self.net.option("calculate_voltage_angles") == Some(false) { 0.0 } else { row.or(column, 0.0) }
    }

    /// The complex factor by which a tap changer scales its winding's voltage.
    fn tap_ratio(&mut self, row: FrameRow, tap: &str) -> Complex64 {
        let column = |name: &str| format!("{tap}_{name}");
        if ["dependency_table", "dependent_impedance"].iter().any(|name| row.flag(&column(name)) == Some(true)) {
            let message = format!("{} takes its values from a table of tap positions", row.label());
            self.builder.warn(row.line(), message, "its rated impedance and its even tap steps are used");
        }
        let steps =
            row.optional(&column("pos")).zip(row.optional(&column("neutral"))).map_or(0.0, |(at, zero)| at - zero);
        let (rise, angle) = (steps * row.or(&column("step_percent"), 0.0) / 100.0, row.or(&column("step_degree"), 0.0));
        let kind = match row.flag(&column("phase_shifter")) {
            _ if row.has_column(&column("changer_type")) => row.text(&column("changer_type")),
            Some(true) => "Ideal",
            _ => "Ratio",
        };
        match kind {
            "Ideal" if angle != 0.0 => Complex64::cis((steps * angle).to_radians()),
            "Ideal" => Complex64::cis(2.0 * (rise / 2.0).asin()),
            "Ratio" | "Symmetrical" | "Tabular" => 1.0 + Complex64::from_polar(rise, angle.to_radians()),
            _ => Complex64::ONE,
        }
    }

    fn as_branch(&self, windings: &Windings) -> Branch {
        let network = &self.builder.network;
        let [high, low] = [0, 1].map(|side| windings.kv[side] / network[windings.buses[side]].kv);
        let (ratio, scale) = (high / low, low * low * network.base_mva);
        let (impedance, magnetising) = (windings.impedance * scale, windings.magnetising / scale);
        // The T of two leakages and the core, as a π.
        let first =
            Complex64::new(impedance.re * windings.leakage_shares[0], impedance.im * windings.leakage_shares[1]);
        let second = impedance - first;
        let (series, from, to) = if self.net.options["trafo_model"] == "pi" {
            (impedance, magnetising / 2.0, magnetising / 2.0)
        } else {
            let series = impedance + first * second * magnetising;
            (series, second * magnetising / series, first * magnetising / series)
        };
        let from = from / (ratio * ratio);
        let [from, to] = [from, to].map(|shunt| if shunt.is_finite() { shunt } else { Complex64::ZERO });
        Branch {
            from: windings.buses[0],
            to: windings.buses[1],
            r: series.re,
            x: series.im,
            g_from: from.re,
            b_from: from.im,
            g_to: to.re,
            b_to: to.im,
            ratio: Some(ratio),
            shift: windings.shift,
            rating: windings.rating,
            ..Branch::default()
        }
    }
}

impl Windings {
    fn turn(&mut self, side: usize, ratio: Complex64) {
        self.kv[side] *= ratio.norm();
        self.shift += ratio.arg().to_degrees() * if side == 0 { 1.0 } else { -1.0 };
    }
}

/// In pu on the transformer's own rating.
fn short_circuit(row: FrameRow, side: &str) -> Reading<Complex64> {
    let (whole, real) = (row.number(&format!("vk{side}_percent"))?, row.number(&format!("vkr{side}_percent"))?);
    Ok(Complex64::new(real, (whole * whole - real * real).sqrt().copysign(whole)) / 100.0)
}

fn magnetising(row: FrameRow, rated: f64) -> Complex64 {
    let (iron, whole) = (row.or("pfe_kw", 0.0) / 1000.0, row.or("i0_percent", 0.0) / 100.0 * rated);
    Complex64::new(iron, -(whole * whole - iron * iron).max(0.0).sqrt())
}
