//! Mixed-integer linear programs: presolve, search and proof.
