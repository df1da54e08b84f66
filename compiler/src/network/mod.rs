//! A model's network: loaded, written in place and edited, and how expressions find its elements.

mod atlas;
mod build;
mod connection;
mod cost;
mod load;
mod ohms;
mod settings;

use std::sync::Arc;

pub use atlas::Atlas;
pub(crate) use atlas::{no_such_branch, no_such_bus, whole};
use gridlang_network::{BranchId, BusId};
pub(crate) use load::Loader;
pub use load::NetworkCache;

use crate::Span;
use crate::analysis::Target;
use crate::compiler::{Compiler, Failed, Fallible, Need};
use crate::diagnostic::Code;
use crate::syntax::ast::BranchRef;

const NETWORK_KEYWORDS: &[&str] = &["network", "base", "bus", "branch", "generator", "edit"];

impl Compiler<'_> {
    /// The network, which the text at `span` needs.
    pub fn atlas(&mut self, span: Span) -> Fallible<Arc<Atlas>> {
        let atlas = self.atlas_needed_at(span)?;
        if atlas.full.buses.is_empty() {
            self.report_no_network(span);
            self.atlas = Some(Err(Failed));
            return Err(Failed);
        }
        Ok(atlas)
    }

    /// A model of `var`s alone needs no network.
    pub fn atlas_or_empty(&mut self) -> Fallible<Arc<Atlas>> {
        self.atlas_needed_at(Span::default())
    }

    fn atlas_needed_at(&mut self, span: Span) -> Fallible<Arc<Atlas>> {
        if let Some(atlas) = &self.atlas {
            return atlas.clone();
        }
        let atlas = self.work_out(Need::Network, span, |this| this.build_network())?;
        self.atlas = Some(atlas.clone());
        atlas
    }

    pub fn finished_atlas(&self) -> Option<Arc<Atlas>> {
        self.atlas.clone()?.ok()
    }

    pub fn report_no_network(&mut self, span: Span) {
        if !self.has_network_errors() {
            let hint = "load one, as in `network ieee14` or `network \"case.m\"`, or write its buses in place";
            self.report(Code::Missing, span, "the model has no network").label("this needs one").hint(hint);
        }
    }

    /// Whether part of the network is missing through a fault that is already reported.
    pub fn has_network_errors(&self) -> bool {
        self.atlas.as_ref().is_some_and(|atlas| atlas.as_ref().map_or(true, |atlas| atlas.is_partial))
    }

    pub fn note_branch(&mut self, branch: &BranchRef) {
        let circuit = branch.circuit.unwrap_or(1.0);
        self.analysis.note(branch.span, || Target::Branch(branch.from as u32, branch.to as u32, circuit as u32));
    }

    pub fn find_bus(&mut self, number: f64, span: Span) -> Fallible<BusId> {
        let atlas = self.atlas(span)?;
        match atlas::whole(number).and_then(|number| atlas.bus(number)) {
            Some(bus) => Ok(bus),
            None if atlas.is_partial => Err(Failed),
            None => {
                let (message, hint) = atlas::no_such_bus(&atlas.full, number);
                self.fail(Code::UnknownElement, span, message, hint)
            }
        }
    }

    pub fn find_branch(&mut self, branch: &BranchRef) -> Fallible<BranchId> {
        let atlas = self.atlas(branch.span)?;
        let found = atlas::key(branch).and_then(|(from, to, circuit)| atlas.any_branch(from, to, circuit));
        // An open branch is worth naming only in a model that can close it.
        match found.filter(|&found| atlas.whole[found].in_service || self.changes_field("in_service")) {
            Some(branch) => Ok(branch),
            None if atlas.is_partial => Err(Failed),
            None => {
                let (message, hint) = atlas::no_such_branch(&atlas.full, branch);
                self.fail(Code::UnknownElement, branch.span, message, hint)
            }
        }
    }
}
