#!/usr/bin/python3
"""The speed of GNU Radio's OFDM transmitter and receiver, for `cargo bench --bench peers`.

They have that benchmark's grid, frames and SNR. All their threads share one core, and a rate counts
processor time once they have warmed up. It prints one JSON object.
"""

import json
import math
import os
import time
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

FFT_SIZE = 128
PREFIX = 32
PAYLOAD_BYTES = 500
SNR_DB = 30.0
USED = [k for k in range(-40, 41) if k != 0]
PILOTS = [k for k in USED if abs(k) % 10 == 5]
# Two symbols of preamble, one of header, and the payload with its CRC.
FRAME_SAMPLES = (3 + 28) * (FFT_SIZE + PREFIX)
# Its receiver misses frames that follow each other with no gap.
GAP_SAMPLES = 2 * (FFT_SIZE + PREFIX)
CAPTURE_FRAMES = 75
SECONDS = 0.5
LENGTH_TAG = "packet_length"
SETTINGS = {
    "fft_len": FFT_SIZE,
    "cp_len": PREFIX,
    "packet_length_tag_key": LENGTH_TAG,
    "occupied_carriers": ([k for k in USED if k not in PILOTS],),
    "pilot_carriers": (PILOTS,),
    "pilot_symbols": ([1, -1] * (len(PILOTS) // 2),),
    "bps_payload": 2,
}


def rate(counter: Any, *chain: object) -> float:
    """Runs these blocks, one into the next, and gives the samples a second that `counter` reads."""
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.start()
    marks = []
    for pause in [SECONDS / 4, SECONDS]:
        time.sleep(pause)
        marks.append((int(counter.nitems_read(0)), time.process_time()))
    flowgraph.stop()
    flowgraph.wait()
    return (marks[1][0] - marks[0][0]) / (marks[1][1] - marks[0][1])


def transmitter(payload: list[int]) -> list[object]:
    """The blocks that send `payload` again and again."""
    modulator = digital.ofdm_tx(**SETTINGS)
    # Each block's buffer must hold a whole frame, or nothing is sent.
    modulator.set_min_output_buffer(2 * FRAME_SAMPLES)
    return [
        blocks.vector_source_b(payload, repeat=True),
        blocks.stream_to_tagged_stream(1, 1, PAYLOAD_BYTES, LENGTH_TAG),
        modulator,
    ]


def main() -> None:
    """Measures the transmitter, then the receiver on a loop of its noisy frames."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    gr.logging().set_default_level(gr.log_levels.off)
    random = np.random.default_rng(1)
    payload = random.integers(0, 256, CAPTURE_FRAMES * PAYLOAD_BYTES).tolist()
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    sending = rate(sink, *transmitter(payload), sink)

    sent, flowgraph = blocks.vector_sink_c(), gr.top_block()
    head = blocks.head(gr.sizeof_gr_complex, CAPTURE_FRAMES * FRAME_SAMPLES)
    flowgraph.connect(*transmitter(payload), head, sent)
    # Its tagged-stream blocks do not always end by themselves.
    flowgraph.start()
    time.sleep(SECONDS)
    flowgraph.stop()
    flowgraph.wait()
    frames = np.reshape(sent.data(), (CAPTURE_FRAMES, FRAME_SAMPLES))
    capture = np.pad(0.2 * frames / np.std(frames), ((0, 0), (GAP_SAMPLES, 0))).ravel()
    deviation = 0.2 * math.sqrt(FFT_SIZE / len(USED) * 10 ** (-SNR_DB / 10) / 2)
    capture += random.normal(0, deviation, (capture.size, 2)) @ [1, 1j]

    source = blocks.vector_source_c(capture.tolist(), repeat=True)
    counter, payloads = blocks.copy(gr.sizeof_gr_complex), blocks.vector_sink_b()
    receiving = rate(counter, source, counter, digital.ofdm_rx(**SETTINGS), payloads)
    # The frames that were still in its buffers count against it.
    heard = counter.nitems_read(0) / (FRAME_SAMPLES + GAP_SAMPLES)
    figures = {
        "version": gr.version(),
        "transmitter": {"samples_per_second": sending},
        "receiver": {"samples_per_second": receiving},
        "intact": len(payloads.data()) / PAYLOAD_BYTES / heard,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
