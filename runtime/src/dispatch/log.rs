//! What a dispatcher's solves cost, and what stood in their way.

use std::fmt;

use gridlang_milp::Doubt;

use crate::forms::linear::{Linear, Relaxation};

/// Shown as a whole sentence.
#[derive(PartialEq)]
pub(crate) enum Note {
    Doubt(Doubt),
    Sentence(String),
}

impl fmt::Display for Note {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Note::Doubt(doubt) => doubt.fmt(out),
            Note::Sentence(sentence) => sentence.fmt(out),
        }
    }
}

#[derive(Default)]
pub(crate) struct Log {
    /// Each once.
    pub notes: Vec<Note>,
    /// Whether some form rested on an assumed limit, so that no bound holds.
    pub has_assumed: bool,
    pub states_solved: u64,
}

impl Log {
    pub fn say(&mut self, sentence: String) {
        self.add(Note::Sentence(sentence));
    }

    /// Counts a solve, and keeps what stood in its way.
    pub fn count(&mut self, linear: &Linear, relaxation: &Relaxation) {
        self.states_solved += linear.scenario_count() as u64;
        for doubt in &relaxation.doubts {
            self.add(Note::Doubt(doubt.clone()));
        }
        if let Some(assumption) = linear.assumption().filter(|_| !self.has_assumed) {
            self.has_assumed = true;
            self.say(assumption);
        }
    }

    fn add(&mut self, note: Note) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}
