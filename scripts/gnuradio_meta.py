#!/usr/bin/python3
"""Record six frames with GNU Radio's File Meta Sink, tagged as a USRP's stream would be.

The recorder retunes by 200 kHz before frame 2, and loses frame 4. TARGET.inline has the headers
among complex floats. TARGET.detached holds pairs of shorts, with the headers in a .hdr file. The
test fixtures were made with GNU Radio 3.10.5 (Debian: gnuradio):

    echomodem tx wire --frames 6 --set frame.payload_bytes=20 --rate 2.4M --out clean.cf32
    scripts/gnuradio_meta.py clean.cf32 tests/fixtures/v1/gnuradio
"""

import argparse
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

RATE = 2.4e6
FRAMES = 6
CENTRE = 915e6
RETUNE = 200e3
# The first sample's Unix time, as whole seconds and the rest.
SECONDS, FRACTION = 1_700_000_000, 0.25
SEGMENT_SAMPLES = 700


def tags(frame_samples: int) -> list[gr.tag_t]:
    """What a source would say of the stream, and one tag that is of no concern to a reader."""

    def time(sample: int) -> object:
        fraction = pmt.from_double(FRACTION + sample / RATE)
        return pmt.make_tuple(pmt.from_uint64(SECONDS), fraction)

    return [
        gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})
        for offset, key, value in [
            (0, "rx_time", time(0)),
            (0, "rx_rate", pmt.from_double(RATE)),
            (0, "rx_freq", pmt.from_double(CENTRE)),
            (1000, "taps", pmt.init_f32vector(2, [0.5, 0.5])),
            (2 * frame_samples, "rx_freq", pmt.from_double(CENTRE + RETUNE)),
            (4 * frame_samples, "rx_time", time(5 * frame_samples)),
        ]
    ]


def record(source: object, kind: int, item_bytes: int, target: str, *, detached: bool) -> None:
    """Run a source into the sink. Its own rate is wrong, as the tag has to correct it."""
    is_complex = kind == blocks.GR_FILE_FLOAT
    sink = blocks.file_meta_sink(
        item_bytes, target, 32e3, 1, kind, is_complex, SEGMENT_SAMPLES, pmt.make_dict(), detached
    )
    flowgraph = gr.top_block()
    flowgraph.connect(source, sink)
    flowgraph.run()
    sink.close()


def main() -> None:
    """Write both recordings."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path)
    parser.add_argument("target")
    arguments = parser.parse_args()
    inline, detached = f"{arguments.target}.inline", f"{arguments.target}.detached"
    if any(Path(name).exists() for name in [inline, detached, f"{detached}.hdr"]):
        parser.error(f"{arguments.target} has been recorded; remove it or choose another name")

    frames = np.fromfile(arguments.source, np.complex64).reshape(FRAMES, -1)
    length = frames.shape[1]
    samples = np.concatenate([*np.delete(frames, 4, axis=0), np.zeros(200, np.complex64)])
    retuned = samples[2 * length :]
    retuned *= np.exp(-2j * np.pi * RETUNE / RATE * np.arange(retuned.size))
    shorts = np.round(samples.view(np.float32) * 32768).astype(np.int16)
    source = blocks.vector_source_c(samples.tolist(), tags=tags(length))
    record(source, blocks.GR_FILE_FLOAT, gr.sizeof_gr_complex, inline, detached=False)
    source = blocks.vector_source_s(shorts.tolist(), vlen=2, tags=tags(length))
    record(source, blocks.GR_FILE_SHORT, 2 * gr.sizeof_short, detached, detached=True)


if __name__ == "__main__":
    main()
