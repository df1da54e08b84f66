//! The part of MATLAB that case files use.

pub struct Program {
    /// What the function returns. A script returns nothing.
    pub outputs: Vec<String>,
    pub body: Vec<Statement>,
}

pub struct Statement {
    pub line: u32,
    pub action: Action,
}

pub enum Action {
    Assign(Place, Expr),
    /// `[a, b] = function`
    Unpack(Vec<String>, String),
    Evaluate(Expr),
    /// Conditions and their bodies. An `else` has a condition of 1.
    If(Vec<(Expr, Vec<Statement>)>),
    For(String, Expr, Vec<Statement>),
    Return,
}

/// A variable or function with its subscripts or arguments. A field is part of the name, as in `mpc.bus`.
pub struct Place {
    pub name: String,
    pub arguments: Option<Vec<Expr>>,
}

pub enum Expr {
    Number(f64),
    Text(Box<str>),
    Place(Box<Place>),
    /// A bare `:` as a subscript.
    All,
    /// `end` as a subscript.
    End,
    Not(Box<Expr>),
    Transpose(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    /// The first value, the step and the limit.
    Range(Box<[Expr; 3]>),
    Matrix(Box<[MatrixRow]>),
    Cells(Box<[MatrixRow]>),
}

pub struct MatrixRow {
    pub line: u32,
    pub cells: Vec<Expr>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    OrElse,
    AndThen,
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Colon,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    MatrixMultiply,
    MatrixDivide,
    MatrixPower,
}

impl Operator {
    /// Longer spellings come before their prefixes.
    pub const SPELLINGS: [(&str, Operator); 20] = [
        ("||", Self::OrElse),
        ("&&", Self::AndThen),
        ("|", Self::Or),
        ("&", Self::And),
        ("==", Self::Equal),
        ("~=", Self::Unequal),
        ("!=", Self::Unequal),
        ("<=", Self::AtMost),
        ("<", Self::Less),
        (">=", Self::AtLeast),
        (">", Self::Greater),
        (":", Self::Colon),
        ("+", Self::Add),
        ("-", Self::Subtract),
        (".*", Self::Multiply),
        ("./", Self::Divide),
        (".^", Self::Power),
        ("*", Self::MatrixMultiply),
        ("/", Self::MatrixDivide),
        ("^", Self::MatrixPower),
    ];

    /// A sign binds tighter than a product and looser than a power.
    pub const SIGN_PRECEDENCE: u8 = 9;

    pub fn precedence(self) -> u8 {
        match self {
            Self::OrElse => 1,
            Self::AndThen => 2,
            Self::Or => 3,
            Self::And => 4,
            Self::Equal | Self::Unequal | Self::Less | Self::AtMost | Self::Greater | Self::AtLeast => 5,
            Self::Colon => 6,
            Self::Add | Self::Subtract => 7,
            Self::Multiply | Self::Divide | Self::MatrixMultiply | Self::MatrixDivide => 8,
            Self::Power | Self::MatrixPower => 10,
        }
    }
}
