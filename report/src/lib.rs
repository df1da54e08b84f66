//! Results for people: statistics, tables and HTML pages. Nothing here prints or touches a file.

mod comparison;
mod figure;
mod impact;
mod page;
mod plan;
mod scenarios;
mod setup;
mod statistics;
mod table;

pub use comparison::{Analysis, Comparison, Design, Entrant, Job, MOST_RUNS, ReadError, Shard, intact_length};
pub use impact::Impact;
pub use page::{Solution, comparison_page, solution_page, study_page};
pub use plan::beside;
pub use scenarios::Scenarios;
pub use setup::{Limits, Source};
pub use table::{Cell, Table};
