//! What Python, MATLAB, MATPOWER and pandapower call our things. Case and underscores do not count.

/// Our name, and others that mean just the same.
const SAME: &[(&str, &str)] = &[
    ("buses", "bus nodes busses allbuses"),
    ("load_buses", "pq pqbuses loads"),
    ("generator_buses", "pv pvbuses genbuses"),
    ("zero_injection_buses", "zib zibs zeroinjection"),
    ("branches", "branch edges"),
    ("transformers", "trafo trafos"),
    ("generators", "gen gens"),
    ("losses", "loss ploss plosses totalloss totallosses powerloss powerlosses activelosses reallosses"),
    ("reactive_losses", "qloss qlosses"),
    ("generation_cost", "gencost fuelcost totalcost"),
    ("redundancy", "sori"),
    ("base", "basemva snmva sbase"),
    ("count", "len length numel n num number"),
    ("product", "prod"),
    ("ln", "log"),
    ("asin", "arcsin asind"),
    ("acos", "arccos acosd"),
    ("atan", "arctan atand"),
    ("sin", "sind"),
    ("cos", "cosd"),
    ("tan", "tand"),
    ("table", "readcsv readexcel readtable csvread xlsread"),
    ("number", "id index busi"),
    ("voltage", "v vm vmpu vmag vg vset"),
    ("angle", "va vadegree theta delta"),
    ("kv", "basekv vnkv"),
    ("p_load", "pd pmw load demand"),
    ("q_load", "qd qmvar"),
    ("g_shunt", "gs"),
    ("b_shunt", "bs"),
    ("v_min", "minvmpu"),
    ("v_max", "maxvmpu"),
    ("neighbours", "neighbors"),
    ("from", "fbus frombus"),
    ("to", "tbus tobus"),
    ("r", "brr resistance"),
    ("x", "brx reactance"),
    ("b", "brb"),
    ("rating", "ratea rate smax limit capacity"),
    ("ratio", "tap"),
    ("shift", "shiftdegree"),
    ("flow", "s"),
    ("loss", "losses ploss plmw"),
    ("power_factor", "pf cosphi"),
    ("p", "pg pmw pf pfrom pfrommw"),
    ("q", "qg qmvar qf qfrom qfrommvar"),
    ("p_to", "pt ptomw"),
    ("q_to", "qt qtomvar"),
    ("p_min", "minpmw"),
    ("p_max", "maxpmw"),
    ("q_min", "minqmvar"),
    ("q_max", "maxqmvar"),
    ("bus", "genbus"),
    ("site", "bus branch location"),
    ("size", "capacity rating"),
    ("reactive_limits", "enforceqlims qlimits qlims"),
    ("load_factor", "scaling loadscale"),
    ("optimal", "opf acopf runopf runopp"),
    ("powerflow", "pf runpf runpp loadflow"),
    ("iterations", "maxiter maxiterations iters niter generations"),
    ("generations", "maxiter maxgenerations ngen iterations"),
    ("particles", "swarmsize nparticles popsize population"),
    ("population", "popsize populationsize particles"),
    ("nsga2", "nsga nsgaii gamultiobj"),
    ("ilp", "milp mip intlinprog"),
    ("DG", "pv solar wind sgen generator"),
    ("Storage", "battery bess ess"),
    ("Capacitor", "cap shunt capacitorbank"),
    ("deg", "degree degrees"),
    ("rad", "radian radians"),
    ("h", "hr hour hours"),
    ("%", "percent pct"),
    ("USD", "dollar dollars"),
];

/// Names for which another word is not enough: one of ours that shows the place, theirs, and what to write.
const OTHERWISE: &[(&str, &str, &str)] = &[
    ("sqrt", "range arange", "write a range as `1..30`, which includes both ends"),
    ("sqrt", "linspace", "write a range with its step, as in `0..1 step 0.1`"),
    ("sqrt", "pow power square", "write a power as `x^2`"),
    ("sqrt", "mean avg average", "write `sum(… for x in set) / count(set)`"),
    ("sqrt", "norm", "write `sqrt(sum(x^2 for x in set))`"),
    ("sqrt", "log10", "write `ln(x) / ln(10)`"),
    ("sqrt", "log2", "write `ln(x) / ln(2)`"),
    ("sqrt", "round floor ceil int", "there is no rounding; give a `var` or a setting a `step`"),
    ("sqrt", "deg2rad rad2deg radians degrees", "an angle carries its unit, as in `30 deg` or `0.5 rad`"),
    ("buses", "pi", "write an angle as `180 deg`; the number is `acos(-1) / 1 rad`"),
    ("buses", "binary bool boolean", "write a yes-or-no range as `0..1 step 1`"),
    ("buses", "int integer integers", "write a range of whole numbers as `0..10 step 1`"),
    ("buses", "net mpc ppc", "the network's parts are the sets `buses`, `branches` and `generators`"),
    ("buses", "v vm voltage voltages", "a voltage belongs to a bus, as in `b.voltage for b in buses`"),
    ("buses", "slack slackbus refbus", "write `{b in buses where b.slack}`"),
    ("loading", "loadingpercent", "write `loading`, which is 1 at the rating, and compare it with `80 %`"),
    ("loading", "ika ifromka", "write `current`, which is in pu"),
    ("in_service", "status brstatus genstatus", "write `in_service = true` or `false`"),
    ("p_range", "pmin pmax minpmw maxpmw", "give both limits, as in `p_range = 10..250 MW`"),
    ("q_range", "qmin qmax minqmvar maxqmvar", "give both limits, as in `q_range = -50..50 Mvar`"),
    ("kV", "p", "write `pu`, with no points"),
    ("kV", "a ka amps", "a `current` is in pu; limit `flow` in MVA instead"),
    ("kV", "v volts", "give it in `kV`, a thousand of them"),
    ("kV", "w va var", "give it in `kW`, `kVA` or `kvar`, a thousand of them"),
    ("kV", "s min d day days y year years", "give a time in `h`; a year has `8760 h`"),
    ("kV", "eur gbp inr cny", "all money is written `USD`, whatever the currency"),
];

fn plain(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

fn is_among(written: &str, others: &str) -> bool {
    others.split(' ').any(|other| other == written)
}

/// The known name that means what `written` means elsewhere.
pub(super) fn same<'a>(written: &str, known: &[&'a str]) -> Option<&'a str> {
    let lower = plain(written);
    let respelt = known.iter().find(|&&name| name != written && plain(name) == lower);
    let mut ours = SAME.iter().filter(|(_, others)| is_among(&lower, others)).map(|(ours, _)| ours);
    respelt.or_else(|| ours.find_map(|ours| known.iter().find(|name| *name == ours))).copied()
}

pub(super) fn advice(written: &str, known: &[&str]) -> Option<&'static str> {
    let lower = plain(written);
    OTHERWISE.iter().find(|(place, others, _)| is_among(&lower, others) && known.contains(place)).map(|entry| entry.2)
}
