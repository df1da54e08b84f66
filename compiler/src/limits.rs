//! Limits that keep a runaway model from taking the machine. Each is far above real use.

/// Brackets, `if`s and operators inside one another.
pub(crate) const NESTING: usize = 200;
/// Terms joined by operators in one expression.
pub(crate) const TERMS: usize = 100_000;
/// Words, numbers and signs in one statement.
pub(crate) const TOKENS: usize = 600_000;
/// Declarations that each need the next, and operations that each need the last.
pub(crate) const CHAIN: usize = 1_000;
/// Steps taken while unrolling loops.
pub(crate) const UNROLLED: u64 = 40_000_000;
/// Distinct operations, constraints or variables after unrolling.
pub(crate) const SIZE: usize = 4_000_000;
/// Network files that each load the next, and files that each `use` the next.
pub(crate) const FILE_DEPTH: usize = 16;
/// Bytes in all the files that a model uses.
pub(crate) const USED_BYTES: usize = 64 << 20;
pub(crate) const SCENARIOS: usize = 100_000;
/// Scenarios times buses and constraints, which is the work of scoring one plan.
pub(crate) const SCENARIO_TERMS: usize = 500_000_000;
/// Settings and `let`s in one kind.
pub(crate) const KIND_MEMBERS: usize = 200;
/// Bytes in one file.
pub const FILE_BYTES: u64 = 256 << 20;

/// Enough stack for one expression at the nesting limit. It is only touched as far as it is used.
const STACK_BYTES: usize = 64 << 20;

pub(crate) fn on_large_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(STACK_BYTES, 2 * STACK_BYTES, work)
}
