//! Puts a block of your own into the chain: a power amplifier that saturates.
//!
//! It shows what DFT spreading is for. With its lower peaks, a spread signal suffers less from the
//! same amplifier than plain OFDM does. Run it with `cargo run --release --example custom_block`.

use echomodem::{Batch, Block, Flowgraph, Link, Options, Output, Result};

/// The root-mean-square amplitude of the transmitter's samples.
const AMPLITUDE: f32 = 0.2;

/// Rapp's model of a solid-state amplifier: `y = x/(1 + (|x|/saturation)⁶)^(1/6)`.
struct Amplifier {
    saturation: f32,
}

impl Block for Amplifier {
    fn name(&self) -> &str {
        "amplifier"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        for sample in &mut batch.samples {
            let drive = sample.norm_sqr() / self.saturation.powi(2);
            *sample /= (1.0 + drive.powi(3)).powf(1.0 / 6.0);
        }
        out.send(batch)
    }
}

fn main() -> Result<()> {
    println!("back-off  spreading  EVM       BER");
    for back_off_db in [3.0, 5.0, 7.0] {
        for spreading in [true, false] {
            let set_spreading = format!("waveform.spreading={spreading}");
            let overrides = ["waveform.modulation=16qam", "channel.snr_db=30", &set_spreading];
            let flowgraph = Flowgraph::load("wire", &overrides)?;

            let mut link = Link::run(&flowgraph, &Options::default().frames(1000))?;
            let saturation = AMPLITUDE * 10f32.powf(back_off_db / 20.0);
            link.insert_after("frame", Amplifier { saturation })?;
            let report = link.start()?.wait()?;

            let (evm_db, ber) = (report.evm_db.unwrap_or(f64::NAN), report.ber.unwrap_or(f64::NAN));
            println!("{back_off_db:5} dB  {spreading:9}  {evm_db:.1} dB  {ber:.1e}");
        }
    }
    Ok(())
}
