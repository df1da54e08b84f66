//! From .grid text to a lowered problem.
