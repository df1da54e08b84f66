//! The final check of a plan: the model's own expressions, evaluated from scratch.
