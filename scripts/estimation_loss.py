#!/usr/bin/env python3
"""Measures how much more SNR each waveform needs with estimated than with perfect CSI.

    scripts/estimation_loss.py [FLOWGRAPH [KEY=VALUE ...]]

It prints a row of docs/measurements.md for each link. All runs of a link share their fading and
noise, so their difference is far surer than either SNR. Lost frames count: as failed, and as half
wrong. ECHOMODEM names the program; otherwise the release build is used.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

LINKS = [
    ["repeater"],
    ["vehicular"],
    ["cooperative"],
    ["time-reversal", "receiver.bystander=false"],
    ["relay"],
    ["reflector"],
]
TARGET = 1e-2
# An FER of 1e-2 rests on 100 failed frames.
FRAMES = {"ber": 3_000, "fer": 10_000}
PROGRAM = os.environ.get("ECHOMODEM", "cargo run --quiet --release --").split()


def error_rate(link: list[str], csi: str, rate: str, snr_db: float) -> float:
    frames = FRAMES[rate]
    settings = [*link[1:], f"receiver.csi={csi}", f"channel.snr_db={snr_db}"]
    command = [*PROGRAM, "run", link[0], "--unpaced", "--json", "--frames", str(frames)]
    command += [word for setting in settings for word in ("--set", setting)]
    output = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    report = json.loads(output.splitlines()[-1])
    if rate == "fer":
        return max(frames - int(report["frames_ok"]), 1) / frames
    wrong_frames = (report["ber"] or 0) * report["frames_received"] + report["frames_lost"] / 2
    return max(float(wrong_frames) / frames, 1e-9)


def crossing(rate_at: Callable[[float], float], snr_db: float) -> float:
    """The SNR at which the rate is TARGET, interpolated between points 1 dB apart."""
    rates: dict[int, float] = {}
    point = round(snr_db)
    while -30 <= point <= 70:
        rates[point] = rate_at(point)
        for low in (point - 1, point):
            if rates.get(low, 0) >= TARGET > rates.get(low + 1, 1):
                return low + math.log(rates[low] / TARGET) / math.log(rates[low] / rates[low + 1])
        # Far from the target the steps are longer. They stay between the points that bracket it.
        decades = math.log10(rates[point] / TARGET)
        point += max(1, int(3 * decades)) if decades >= 0 else min(-1, int(3 * decades))
        point = max([point, *(snr + 1 for snr in rates if rates[snr] >= TARGET)])
        point = min([point, *(snr - 1 for snr in rates if rates[snr] < TARGET)])
        if point in rates:
            break
    return math.nan


def row(link: list[str]) -> str:
    cells, start = [], 10.0
    for rate in FRAMES:
        snrs = []
        for csi in ("perfect", "estimated"):
            snrs.append(crossing(partial(error_rate, link, csi, rate), start))
            start = start if math.isnan(snrs[-1]) else snrs[-1]
        cells += [f"{snrs[0]:.1f}", f"{snrs[1] - snrs[0]:.2f}"]
        start += 10
    return f"| `{link[0]}` | {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Link | BER 1e-2: SNR, dB | Loss, dB | FER 1e-2: SNR, dB | Loss, dB |")
    print("|---|---|---|---|---|")
    for words in [sys.argv[1:]] if sys.argv[1:] else LINKS:
        print(row(words), flush=True)
