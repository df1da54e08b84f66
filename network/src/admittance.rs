//! A branch as a 2×2 admittance, in per unit.

use num_complex::Complex64;

use crate::Branch;

/// A series impedance behind an ideal transformer, with all that is drawn at each bus.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PiSection {
    pub impedance: Complex64,
    /// The voltage behind the transformer over the from bus's.
    pub gain: Complex64,
    /// At the from bus and at the to bus.
    pub shunts: [Complex64; 2],
}

impl PiSection {
    /// The arguments are as in a [`Branch`], whose further shunts are `at_buses`.
    #[inline]
    pub fn new(impedance: Complex64, b: f64, ratio: f64, shift: f64, at_buses: [Complex64; 2]) -> PiSection {
        let gain =
            if shift == 0.0 { (1.0 / ratio).into() } else { Complex64::from_polar(1.0 / ratio, -shift.to_radians()) };
        let charging = Complex64::new(0.0, b / 2.0);
        PiSection { impedance, gain, shunts: [charging * gain.norm_sqr() + at_buses[0], charging + at_buses[1]] }
    }

    /// The currents that enter at the from end and at the to end, by the voltages of the from bus and the to bus.
    #[inline]
    pub fn admittances(&self) -> [[Complex64; 2]; 2] {
        let series = self.impedance.inv();
        [
            [series * self.gain.norm_sqr() + self.shunts[0], -series * self.gain.conj()],
            [-series * self.gain, series + self.shunts[1]],
        ]
    }
}

impl Branch {
    /// See [`PiSection::admittances`]. They are those of the closed branch, whether or not it is in service.
    pub fn admittances(&self) -> [[Complex64; 2]; 2] {
        let at_buses = [Complex64::new(self.g_from, self.b_from), Complex64::new(self.g_to, self.b_to)];
        let impedance = Complex64::new(self.r, self.x);
        PiSection::new(impedance, self.b, self.ratio.unwrap_or(1.0), self.shift, at_buses).admittances()
    }
}
