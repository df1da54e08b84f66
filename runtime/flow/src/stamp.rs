//! A branch, with any series sources, as a 2×2 admittance.

use gridlang_network::{Branch, BranchField, BranchId, Field, Network, PiSection};
use num_complex::Complex64;

use crate::patch::{Patch, Source, SourceModel};
use crate::solution::Power;

const J: Complex64 = Complex64::I;

/// The Jacobian of one branch still serves for another whose transformer's gain differs by at most this much.
const LIKE_GAIN: f64 = 0.15;

/// By rows: the from end and the to end.
pub(crate) type Stamp = [[Complex64; 2]; 2];

pub(crate) const OPEN: Stamp = [[Complex64::ZERO; 2]; 2];

/// A branch's figures, in per unit.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    /// Up to date after [`Link::restamp`].
    pub stamp: Stamp,
    pub closed: bool,
    section: PiSection,
    /// The sources of each model, as one.
    circuit: Option<Drive>,
    injection: Option<Drive>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Drive {
    /// Over the voltage behind the transformer.
    voltage: Complex64,
    leakage: f64,
}

impl Link {
    /// The branch with some fields changed, and not yet stamped.
    #[inline]
    pub fn new(branch: &Branch, changes: impl Iterator<Item = (BranchField, f64)>) -> Link {
        let &Branch { mut r, mut x, mut b, mut shift, in_service: mut closed, .. } = branch;
        let mut ratio = branch.ratio.unwrap_or(1.0);
        for (field, value) in changes {
            match field {
                BranchField::R => r = value,
                BranchField::X => x = value,
                BranchField::B => b = value,
                BranchField::Ratio => ratio = value,
                BranchField::Shift => shift = value,
                BranchField::InService => closed = value != 0.0,
                _ => {}
            }
        }
        let at_buses = [Complex64::new(branch.g_from, branch.b_from), Complex64::new(branch.g_to, branch.b_to)];
        let section = PiSection::new(Complex64::new(r, x), b, ratio, shift, at_buses);
        Link { stamp: OPEN, closed, section, circuit: None, injection: None }
    }

    pub fn add_source(&mut self, source: &Source) {
        let drive = match source.model {
            SourceModel::Circuit => self.circuit.get_or_insert_default(),
            SourceModel::Injection => self.injection.get_or_insert_default(),
        };
        drive.voltage += source.voltage();
        drive.leakage += source.leakage;
    }

    /// Works out the stamp, and says whether there is one. Where there is none, it is left as that of an open branch.
    #[inline]
    pub fn restamp(&mut self) -> bool {
        self.stamp = OPEN;
        if !self.closed {
            return true;
        }
        let mut stamp = self.driven_section().admittances();
        if let Some(Drive { voltage: e, leakage }) = self.injection {
            // The published injections are bilinear in the two voltages, so they are an admittance too.
            let (gain, coupling) = (self.section.gain, J / (self.section.impedance.im + leakage));
            stamp[0][0] -= coupling * (e.norm_sqr() + 2.0 * e.re) * gain.norm_sqr();
            stamp[0][1] += coupling * (e * gain).conj();
            stamp[1][0] += coupling * e * gain;
        }
        let is_sound = self.section.impedance != Complex64::ZERO && (stamp[0][0] + stamp[1][1]).is_finite();
        if is_sound {
            self.stamp = stamp;
        }
        is_sound
    }

    /// Whether factors that were made with `other` are likely to converge quickly with this.
    #[inline]
    pub fn is_like(&self, other: &Link) -> bool {
        if !self.closed || !other.closed {
            return self.closed == other.closed;
        }
        self.section.impedance == other.section.impedance
            && (self.circuit, self.injection) == (other.circuit, other.injection)
            && (self.section.gain - other.section.gain).norm_sqr() <= LIKE_GAIN * LIKE_GAIN
    }

    #[inline]
    fn driven_section(&self) -> PiSection {
        let mut section = self.section;
        if let Some(Drive { voltage, leakage }) = self.circuit {
            section.impedance += J * leakage;
            section.gain *= 1.0 + voltage;
        }
        section
    }

    /// What enters at each end, in MW and Mvar.
    #[inline]
    pub fn powers(&self, [from, to]: [Complex64; 2], base: f64) -> [Power; 2] {
        let [top, bottom] = &self.stamp;
        let powers = [from * (top[0] * from + top[1] * to).conj(), to * (bottom[0] * from + bottom[1] * to).conj()];
        powers.map(|power| Power { p: power.re * base, q: power.im * base })
    }

    /// In the series impedance.
    pub fn current_squared(&self, from: Complex64, to: Complex64) -> f64 {
        let section = self.driven_section();
        if self.closed { (section.gain * from - to).norm_sqr() / section.impedance.norm_sqr() } else { 0.0 }
    }

    /// The apparent power of one of its sources as a whole, of its phase shifter, and of its converter.
    pub fn duties(&self, source: &Source, from: Complex64, to: Complex64) -> [f64; 3] {
        let current = match (source.model, self.injection) {
            (SourceModel::Injection, Some(drive)) if self.closed => {
                to.norm() / (self.section.impedance.im + drive.leakage).abs()
            }
            _ => self.current_squared(from, to).sqrt(),
        };
        let per_volt = (self.section.gain * from).norm() * current;
        let (shifter, converter) = (source.shifter(), source.converter());
        [shifter + converter, shifter, converter].map(|e| e.norm() * per_volt)
    }
}

/// The power that would enter a branch at each end under a patch, if its ends had these voltages and angles.
pub fn branch_power(network: &Network, patch: &Patch, branch: BranchId, ends: [[f64; 2]; 2]) -> [Power; 2] {
    let own = patch.fields.iter().filter_map(|&(field, value)| match field {
        Field::Branch(other, field) if other == branch => Some((field, value)),
        _ => None,
    });
    let mut link = Link::new(&network[branch], own);
    for (_, source) in patch.sources.iter().filter(|(on, _)| *on == branch) {
        link.add_source(source);
    }
    link.restamp();
    link.powers(ends.map(|[voltage, angle]| Complex64::from_polar(voltage, angle.to_radians())), network.base_mva)
}

/// Each part of a source's voltage is over that of its bus.
impl Source {
    pub fn voltage(&self) -> Complex64 {
        self.shifter() + self.converter()
    }

    fn shifter(&self) -> Complex64 {
        let shift = self.shift.to_radians();
        match self.model {
            SourceModel::Circuit => J * shift.tan(),
            SourceModel::Injection => Complex64::from_polar(shift.tan(), shift),
        }
    }

    fn converter(&self) -> Complex64 {
        Complex64::from_polar(self.radius, self.angle.to_radians())
    }
}
