//! The test pattern.

use super::header::Header;
use super::source::{Cargo, Offer};
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::runtime::Output;

/// XORs the test pattern of a frame onto `payload`. It follows from the header alone.
pub fn apply(header: Header, payload: &mut [u8]) {
    Sequence::TestPattern.apply(header.sequence, payload);
}

pub struct TestPattern;

impl Cargo for TestPattern {
    fn load(&mut self, header: Header, bytes: &mut Vec<u8>, _: &mut Output) -> Result<Offer> {
        apply(header, bytes);
        Ok(Offer::Frame)
    }
}
