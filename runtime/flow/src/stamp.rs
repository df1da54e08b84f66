//! A branch, with or without a series device, as a 2×2 admittance.

use gridlang_network::Branch;
use num_complex::Complex64;

use crate::case::{Device, Source, SourceModel};

const J: Complex64 = Complex64::I;

/// The entries from–from, from–to, to–from and to–to.
pub(crate) type Stamp = [Complex64; 4];

/// A branch's figures, in per unit.
#[derive(Clone, Copy)]
pub(crate) struct Circuit {
    impedance: Complex64,
    /// The voltage behind the transformer over the from bus's.
    ratio: Complex64,
    shunt_from: Complex64,
    shunt_to: Complex64,
}

impl Circuit {
    pub fn new(branch: &Branch) -> Circuit {
        let ratio = Complex64::from_polar(1.0 / branch.ratio.unwrap_or(1.0), -branch.shift.to_radians());
        let charging = J * branch.b / 2.0;
        Circuit {
            impedance: Complex64::new(branch.r, branch.x),
            ratio,
            shunt_from: charging * ratio.norm_sqr() + Complex64::new(branch.g_from, branch.b_from),
            shunt_to: charging + Complex64::new(branch.g_to, branch.b_to),
        }
    }

    pub fn stamp(&self, device: Option<&Device>) -> Stamp {
        let (series, ratio) = self.series_path(device);
        let mut stamp = [
            series * ratio.norm_sqr() + self.shunt_from,
            -series * ratio.conj(),
            -series * ratio,
            series + self.shunt_to,
        ];
        if let Some(Device::Source { source: source @ Source { model: SourceModel::Injection, .. }, .. }) = device {
            // The published injections are bilinear in the two voltages, so they are an admittance too.
            let (e, coupling) = (source.voltage(), J / (self.impedance.im + source.leakage));
            stamp[0] -= coupling * (e.norm_sqr() + 2.0 * e.re) * ratio.norm_sqr();
            stamp[1] += coupling * (e * ratio).conj();
            stamp[2] += coupling * e * ratio;
        }
        stamp
    }

    /// The series admittance, and the ratio through which the from bus drives it.
    fn series_path(&self, device: Option<&Device>) -> (Complex64, Complex64) {
        match device {
            Some(Device::Tcsc { compensation, .. }) => {
                ((self.impedance + J * self.impedance.im * compensation).inv(), self.ratio)
            }
            Some(Device::Source { source, .. }) if source.model == SourceModel::Circuit => {
                ((self.impedance + J * source.leakage).inv(), self.ratio * (1.0 + source.voltage()))
            }
            _ => (self.impedance.inv(), self.ratio),
        }
    }

    fn series_current(&self, device: &Device, from: Complex64, to: Complex64) -> f64 {
        let (series, ratio) = self.series_path(Some(device));
        (series * (ratio * from - to)).norm()
    }

    /// The apparent power of a series device as a whole, of its phase shifter, and of its converter.
    pub fn duties(&self, device: &Device, from: Complex64, to: Complex64) -> [f64; 3] {
        match device {
            Device::Tcsc { compensation, .. } => {
                [(self.series_current(device, from, to).powi(2) * self.impedance.im * compensation).abs(), 0.0, 0.0]
            }
            Device::Source { source, .. } => {
                let current = match source.model {
                    SourceModel::Circuit => self.series_current(device, from, to),
                    SourceModel::Injection => to.norm() / (self.impedance.im + source.leakage).abs(),
                };
                let per_volt = (self.ratio * from).norm() * current;
                [source.voltage(), source.shifter(), source.converter()].map(|e| e.norm() * per_volt)
            }
            _ => [0.0; 3],
        }
    }
}

impl Source {
    /// The source's voltage over that of its bus.
    fn voltage(&self) -> Complex64 {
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
