#!/usr/bin/python3
"""Pass a cf32 file through GNU Radio's channel model.

It adds multipath, a carrier offset of 2.3 subcarriers, a clock offset of 30 ppm, and noise
30 dB below the signal. The test fixture was made with GNU Radio 3.10.5 (Debian: gnuradio):

    echomodem tx wire --frames 6 --set frame.payload_bytes=250 --out clean.cf32
    scripts/gnuradio_channel.py clean.cf32 tests/fixtures/v1/gnuradio.cf32
"""

import argparse
import math
from pathlib import Path

from gnuradio import blocks, channels, gr

# The root-mean-square amplitude of what `tx` writes, and the grid of the built-in flowgraphs.
AMPLITUDE = 0.2
FFT_SIZE = 128
SUBCARRIERS = 72

SNR_DB = 30.0
CFO_SUBCARRIERS = 2.3
CLOCK_PPM = 30.0
# Delay in samples, and gain. The first path is not the strongest.
PATHS: dict[int, complex] = {0: 0.35, 3: 0.8j, 9: -0.25 + 0.1j, 17: 0.15 - 0.1j}


def unit_power_taps() -> list[complex]:
    """The paths as an impulse response of unit energy."""
    norm = math.sqrt(sum(abs(gain) ** 2 for gain in PATHS.values()))
    return [PATHS.get(delay, 0) / norm for delay in range(max(PATHS) + 1)]


def main() -> None:
    """Run the flowgraph from file to file."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    arguments = parser.parse_args()
    if not arguments.source.is_file():
        parser.error(f"{arguments.source} is not a file")
    if arguments.target.exists():
        parser.error(f"{arguments.target} exists; remove it or choose another name")

    # As in echomodem, the SNR is that on an occupied subcarrier.
    noise_power = AMPLITUDE**2 * FFT_SIZE / SUBCARRIERS * 10 ** (-SNR_DB / 10)
    model = channels.channel_model(
        noise_voltage=math.sqrt(noise_power),
        frequency_offset=CFO_SUBCARRIERS / FFT_SIZE,
        epsilon=1 + CLOCK_PPM * 1e-6,
        taps=unit_power_taps(),
        noise_seed=1,
    )
    source = blocks.file_source(gr.sizeof_gr_complex, str(arguments.source))
    sink = blocks.file_sink(gr.sizeof_gr_complex, str(arguments.target))
    flowgraph = gr.top_block()
    flowgraph.connect(source, model, sink)
    flowgraph.run()
    sink.close()


if __name__ == "__main__":
    main()
