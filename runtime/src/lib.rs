//! Evaluates and solves lowered problems.
