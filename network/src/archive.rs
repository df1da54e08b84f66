//! Unpacks within a limit. The sizes that an archive states may be false, so the bytes are counted as they come.

use std::io::Read;

use crate::formats::{Reading, Refusal};

/// What is left of the bytes that one file may unpack to.
pub(crate) struct Allowance {
    limit: usize,
    left: usize,
}

impl Allowance {
    pub fn new(limit: usize) -> Allowance {
        Allowance { limit, left: limit }
    }

    pub fn unpack(&mut self, packed: impl Read) -> Reading<Vec<u8>> {
        let mut bytes = Vec::new();
        packed.take(self.left as u64 + 1).read_to_end(&mut bytes).map_err(|cause| {
            Refusal::new(0, format!("the file cannot be unpacked: {cause}"), "it may have been cut off; save it again")
        })?;
        let Some(left) = self.left.checked_sub(bytes.len()) else {
            let message = format!("the file unpacks to more than the limit of {} MB", self.limit >> 20);
            return Err(Refusal::new(0, message, "save the network without its results and time series"));
        };
        self.left = left;
        Ok(bytes)
    }
}
