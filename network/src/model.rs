//! The network as data. Powers are in MW, Mvar and MVA, angles in degrees, and impedances in per unit on
//! [`Network::base_mva`]. Each `Default` is also what a `.grid` block means when it leaves the setting out.

use std::ops::Index;
use std::sync::Arc;

/// A position in [`Network::buses`]. Users see [`Bus::number`] instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BusId(pub u32);

/// A position in [`Network::branches`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BranchId(pub u32);

/// A position in [`Network::generators`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GeneratorId(pub u32);

/// Where something was written. Lines count from 1, and 0 means the file as a whole.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Origin {
    pub file: Arc<str>,
    pub line: u32,
}

/// An error or a warning about a network, at its place in a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub origin: Origin,
    pub message: String,
    /// What to do about it.
    pub hint: String,
}

/// Closed limits. An open end is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub min: f64,
    pub max: f64,
}

impl Limits {
    pub const NONE: Limits = Limits { min: f64::NEG_INFINITY, max: f64::INFINITY };
}

#[derive(Clone, Debug, PartialEq)]
pub struct Bus {
    pub number: u32,
    pub name: String,
    /// The base voltage, or 0 when the source gives none.
    pub kv: f64,
    pub slack: bool,
    pub in_service: bool,
    /// The inner node of a three-winding transformer: solved like any bus, but no site for a device.
    pub star_point: bool,
    pub p_load: f64,
    pub q_load: f64,
    /// The parts of `p_load` and `q_load` that are a constant current, and so grow with the voltage.
    pub current_load: [f64; 2],
    /// The parts that are a constant admittance, and so grow with its square. See [`Bus::load_rise`].
    pub admittance_load: [f64; 2],
    /// Something stands here that may give or draw power, though the figures show none: idle storage, say.
    pub injects: bool,
    /// MW drawn at 1 pu.
    pub g_shunt: f64,
    /// Mvar injected at 1 pu.
    pub b_shunt: f64,
    pub v_min: f64,
    pub v_max: f64,
    /// Where Newton starts. The slack keeps its angle.
    pub voltage: f64,
    pub angle: f64,
    pub area: u32,
    pub zone: u32,
    /// The number of the bus whose voltage the generators here hold. See [`Network::regulated_buses`].
    pub regulates: Option<u32>,
    /// An optimal power flow keeps the power factor of the dispatchable loads here. See [`Network::q_per_p`].
    pub keeps_power_factor: bool,
    /// A slack whose angle an optimal power flow may move.
    pub free_angle: bool,
    /// The network's power flows keep the generators' reactive limits unless a model says otherwise.
    pub reactive_limits: bool,
    /// Where it is drawn: to the east and to the north, as longitude and latitude or in any other scale.
    pub position: Option<[f64; 2]>,
    pub origin: Origin,
}

impl Default for Bus {
    fn default() -> Self {
        Bus {
            number: 0,
            name: String::new(),
            kv: 0.0,
            slack: false,
            in_service: true,
            star_point: false,
            p_load: 0.0,
            q_load: 0.0,
            current_load: [0.0; 2],
            admittance_load: [0.0; 2],
            injects: false,
            g_shunt: 0.0,
            b_shunt: 0.0,
            v_min: 0.9,
            v_max: 1.1,
            voltage: 1.0,
            angle: 0.0,
            area: 1,
            zone: 1,
            regulates: None,
            keeps_power_factor: false,
            free_angle: false,
            reactive_limits: false,
            position: None,
            origin: Origin::default(),
        }
    }
}

/// A line or transformer in MATPOWER's model: a π section behind an ideal transformer at the from end.
#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub from: BusId,
    pub to: BusId,
    /// Counts from 1 over the branches between the same two buses, those out of service too: the 2 of `42--49:2`.
    pub circuit: u32,
    pub in_service: bool,
    /// With `x` also 0, the branch is topology alone.
    pub r: f64,
    pub x: f64,
    /// The total charging, half at each end of the π section.
    pub b: f64,
    /// Further shunt admittances, straight at the two buses, such as a transformer's magnetising branch.
    pub g_from: f64,
    pub b_from: f64,
    pub g_to: f64,
    pub b_to: f64,
    /// `Some` makes the branch a transformer, even at a ratio of 1.
    pub ratio: Option<f64>,
    pub shift: f64,
    /// MVA, or 0 when unrated.
    pub rating: f64,
    pub angle_range: Limits,
    pub origin: Origin,
}

impl Default for Branch {
    fn default() -> Self {
        Branch {
            from: BusId(0),
            to: BusId(0),
            circuit: 1,
            in_service: true,
            r: 0.0,
            x: 0.0,
            b: 0.0,
            g_from: 0.0,
            b_from: 0.0,
            g_to: 0.0,
            b_to: 0.0,
            ratio: None,
            shift: 0.0,
            rating: 0.0,
            angle_range: Limits::NONE,
            origin: Origin::default(),
        }
    }
}

impl Branch {
    pub fn is_transformer(&self) -> bool {
        self.ratio.is_some() || self.shift != 0.0
    }
}

/// A cost in USD/h of one output in MW or Mvar: a polynomial plus the largest of some lines.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Curve {
    /// Coefficients from the constant term upwards.
    pub polynomial: Vec<f64>,
    pub lines: Vec<Line>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    pub p: Curve,
    pub q: Curve,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Generator {
    pub bus: BusId,
    pub in_service: bool,
    pub p: f64,
    /// The fixed injection when there is no `voltage`.
    pub q: f64,
    /// The voltage that it holds, if any: at its bus, or at the one that its bus [regulates](Bus::regulates).
    pub voltage: Option<f64>,
    pub p_range: Limits,
    pub q_range: Limits,
    pub cost: Option<Cost>,
    pub origin: Origin,
}

impl Default for Generator {
    fn default() -> Self {
        Generator {
            bus: BusId(0),
            in_service: true,
            p: 0.0,
            q: 0.0,
            voltage: None,
            p_range: Limits { min: 0.0, max: f64::INFINITY },
            q_range: Limits::NONE,
            cost: None,
            origin: Origin::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub base_mva: f64,
    pub buses: Vec<Bus>,
    pub branches: Vec<Branch>,
    pub generators: Vec<Generator>,
}

impl Default for Network {
    fn default() -> Self {
        Network { base_mva: 100.0, buses: Vec::new(), branches: Vec::new(), generators: Vec::new() }
    }
}

macro_rules! element_id {
    ($id:ident, $element:ident, $list:ident, $ids:ident) => {
        impl $id {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl Index<$id> for Network {
            type Output = $element;

            #[inline]
            fn index(&self, id: $id) -> &$element {
                &self.$list[id.index()]
            }
        }

        impl Network {
            pub fn $ids(&self) -> impl ExactSizeIterator<Item = $id> + Clone + use<> {
                (0..self.$list.len() as u32).map($id)
            }
        }
    };
}

element_id!(BusId, Bus, buses, bus_ids);
element_id!(BranchId, Branch, branches, branch_ids);
element_id!(GeneratorId, Generator, generators, generator_ids);
