//! The paper's diversity order (section IV), and its counts of complex multiplications (table I).

use super::Settings;
use crate::error::{Error, Result};
use crate::link::theory::Gains;
use crate::waveform::Subject;

const NAMES: [&str; 4] = [
    "diversity_order",
    "multiplications_mmse",
    "multiplications_two_stage",
    "multiplications_mlsd",
];

pub fn gains(settings: Settings, subject: Subject) -> Result<Gains> {
    let memory = settings.memory.ok_or_else(|| Error::input("a link without channel.memory"))?;
    let [inbound, outbound, direct] = memory.map(|memory| memory as f64);
    let (size, points) = (subject.grid.subcarriers as f64, settings.points(subject.grid) as f64);
    let mmse = size * (size.log2() + 4.0);
    let two_stage = mmse + (size + 1.0) * (inbound + outbound + direct + 2.0);
    let taps = (inbound + outbound).max(direct) + 1.0;
    let mlsd = points * (subject.header.modulation.bits() as f64 * taps).exp2();
    let values = [inbound.min(outbound) + direct + 2.0, mmse, two_stage, mlsd];
    let values = values.map(|value| value.is_finite().then_some(value));
    Ok(Gains { names: &NAMES, rows: vec![("closed-form", values.into())] })
}
