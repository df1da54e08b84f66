//! Every kind of diagnostic, with the text that `grid explain` prints. A code keeps its meaning for good.

macro_rules! codes {
    ($($name:ident $code:literal $title:literal $explanation:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $($name),* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name),*];

            pub fn as_str(self) -> &'static str {
                match self { $(Code::$name => $code),* }
            }

            pub fn title(self) -> &'static str {
                match self { $(Code::$name => $title),* }
            }

            pub fn explanation(self) -> &'static str {
                match self { $(Code::$name => $explanation),* }
            }
        }
    };
}

impl Code {
    pub fn is_error(self) -> bool {
        self.as_str().starts_with('E')
    }
}

codes! {
    StrayText "E0101" "Text that is no part of the language"
        "A character has no meaning here, a string lacks its closing quote, or a comment starts with `%` or `//`. \
         Comments start with `#`, and strings stand in double quotes.",
    Syntax "E0102" "A statement that cannot be read"
        "Something is missing or out of place. A line ends a statement, except inside brackets or after an operator \
         or comma. Decimals take a point, as in `1.05 pu`.",
    Limit "E0103" "A model past a size limit"
        "The model nests, chains or unrolls further than the compiler allows. The message names the limit. Look for a \
         loop inside a loop that could run over `b.neighbours`, or a long sum that could be `sum(… for …)`.",
    UnknownName "E0201" "An unknown name"
        "The name is not declared by `param`, `let`, `var` or `device`, is not bound by a `for`, and is not built in. \
         Declarations may come in any order.",
    Duplicate "E0202" "Something given twice"
        "A name, label, setting, bus or statement that may stand once stands twice. To change a bus or branch of a \
         loaded network, use `edit`.",
    Cycle "E0203" "A definition that needs itself"
        "Following the definitions leads back to the first, as in `let a = b + 1` and `let b = a + 1`. For a value \
         that the solver must find, declare a `var` and tie it with `require`.",
    UnknownSetting "E0204" "An unknown setting or attribute"
        "The block has no such setting, or the element has no such attribute. The hint lists those that exist.",
    Missing "E0205" "A required part is missing"
        "The statement lacks something that has no default, such as the `size` of a DG, the `cost` of a kind with no \
         price, or the network itself.",
    Type "E0301" "A value of the wrong type"
        "A number, truth value, bus, branch, set or range stands where another is needed, as when a series device is \
         placed at buses.",
    Dimension "E0302" "Units that do not agree"
        "Only quantities of one dimension can be added or compared, and a setting needs its own. Scale one side by a \
         price or a time: `50 USD/MWh * losses + cost(svc) / 43800 h`. `pu` and `%` have no dimension, and a bare `0` \
         fits any.",
    UnknownUnit "E0303" "An unknown unit"
        "The word after a number is read as its unit. A compound unit holds no spaces: `20 USD/MWh`. To multiply, \
         write `*`.",
    NotConstant "E0304" "A value that must be known before solving"
        "Parameters, ranges, candidate sites, settings and network data are fixed before the search starts, so they \
         cannot depend on devices, `var`s or solved quantities. Use `require` to tie decisions together.",
    BadValue "E0305" "A value out of bounds"
        "The value has the right type but cannot be used: an empty range, a step that is not positive, a count that \
         is not a whole number, or more units than sites.",
    Undefined "E0306" "An undefined number"
        "The expression divides by zero, takes the root or logarithm of a negative number, or takes the least or \
         greatest of nothing. Leave such terms out with `where` or `if`.",
    Varies "E0307" "A value that differs between scenarios"
        "An objective needs one value, and this one has a value in each scenario. Add them up with \
         `sum(value at s for s in scenarios)`, take the worst with `max` or `min`, or read one with `value at name`.",
    Solved "E0308" "A change that reads a solved value"
        "The network is changed first and solved afterwards, so a change cannot read a voltage, a flow or a loss. \
         Declare a `var`, use it in the change, and tie it to the solved value with `require`.",
    NotInDc "E0309" "Something that DC equations do not have"
        "Under `equations = dc` there are only angles and active power: every voltage is 1 pu, and nothing is lost. \
         Read `p`, `flow`, `loading` or `angle`, or take the AC equations.",
    UnknownElement "E0401" "A bus or branch that does not exist"
        "The network has no such element in service. `2--5` is the branch between two buses, in either order, and \
         `42--49:2` is the second of several.",
    NetworkFile "E0402" "A network file that cannot be read"
        "The file is missing, is in no known format, or holds something that cannot be read with certainty. A path \
         in a model is relative to the model, and one after `--network` to the working directory.",
    NoPowerFlow "E0403" "A network that cannot carry a power flow"
        "The model needs a power flow, but a branch has no impedance, an island has no slack bus, or a scenario cuts a bus off. Topology alone is \
         enough for a PMU study only.",
    Override "E0404" "A wrong `--set`"
        "`--set name=value` replaces a `param`. The value is written as in a model, unit included: \
         `--set 'size=50 Mvar'`.",
    Table "E0405" "A table that cannot be read"
        "The file is missing, a cell does not fit its column, or a key is missing or doubled. A header such as \
         `Peak Load (MW)` gives the attribute `peak_load`, in MW, and the first column is the key.",
    UsedFile "E0406" "A file that cannot be used"
        "The file after `use` is missing, or the files use each other in a circle. A path is relative to the file \
         that it is written in.",
    Unsolvable "E0501" "A solver that does not fit the model"
        "Each solver takes models of a certain shape. The message points at the expression that is in the way, and \
         `grid compile` lists the solvers that fit.",
    Unused "W0101" "An unused name"
        "Nothing reads this declaration, and it is no part of the result. Use it or remove it.",
    NeverHolds "W0102" "A constraint that can never hold"
        "Whatever the decisions are, the condition is false, so the model has no plan.",
    NeverFails "W0103" "A constraint that can never fail"
        "Whatever the decisions are, the condition is true, or its `for` runs over nothing. It may not say what was \
         meant.",
    PowerKind "W0104" "MW where Mvar is expected, or the reverse"
        "Active and reactive power have one dimension, so the number is used as it stands, but mixing them is \
         usually a slip.",
    NetworkNote "W0105" "Something in the network is not modelled"
        "The network holds data that could change the electrical result. The message says what was done with it.",
    NoEffect "W0106" "Something that has no effect"
        "`use` takes only the `let`s, `param`s and `kind`s of a file, and an optimal power flow chooses each \
         generator's output and voltage, whatever a change gives it. A device with no candidate site places nothing.",
    MissingFigure "W0107" "A figure that the network does not give"
        "The model reads a rating, a loading, a base voltage, a generator's cost or the losses, and the network lacks the \
         data for it. The figure is then 0, so an objective or a constraint means nothing, or forbids every flow. Give \
         the data with `edit`, or load a network that has it.",
    BarePercent "W0108" "A percentage without its sign"
        "A loading is 1 at the rating, and a voltage 1 at its base. So `l.loading <= 100` allows a hundred times the \
         rating. Write `100 %`.",
}
