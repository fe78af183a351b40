"""Counts how often the 95 % interval of a sweep, and of a live run, holds a known BER.

    python3 scripts/check_intervals.py [ECHOMODEM] [sweeps|live]

It fails if any case is below 90 %. A live run that warns of slow fading claims no coverage, and so
counts as right. It also fails if more than one live run of a case warns where none should.
"""

import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from operator import or_
from os import cpu_count
from typing import Any

SEEDS = 200
FLAT = "--set channel.repeaters=[] --set channel.direct.taps=1"


def rayleigh(snr_db: float) -> float:
    per_bit = 10 ** (snr_db / 10) / 2
    return (1 - math.sqrt(per_bit / (1 + per_bit))) / 2


# Flat fading has a closed form. The other values are an independent model's, good to 1.5 %.
CASES = [
    (f"waveform --snr 15 --precision 0.2 {FLAT}", rayleigh(15)),
    (f"waveform --snr 30 --trials 1000 {FLAT}", rayleigh(30)),
    ("waveform --snr 20 --precision 0.2", 1.425e-4),
    (f"semi-analytic --snr 25 --precision 0.2 {FLAT}", rayleigh(25)),
    (f"semi-analytic --snr 30 --trials 1000 {FLAT}", rayleigh(30)),
    ("semi-analytic --snr 20 --precision 0.1", 1.425e-4),
    (f"rare-event --snr 60 --precision 0.2 {FLAT}", rayleigh(60)),
    ("rare-event --snr 20 --precision 0.1", 1.425e-4),
    ("rare-event --snr 40 --precision 0.3", 1.02e-12),
]

LIVE_SEEDS, LONG_RUN = 40, 50_000
STEADY, FADING = "wire --set channel.snr_db=9", "repeater --set channel.snr_db=15"
DOPPLER = f"{FADING} --set channel.doppler_hz="
# Each live case, the link whose long run gives its long-term BER to about 2 %, and whether it may
# warn. Slow fading has the same distribution as block fading, where each frame is a new draw.
LIVE_CASES = [
    (STEADY, STEADY, False),
    (FADING, FADING, False),
    (f"{DOPPLER}20", f"{DOPPLER}20", False),
    (f"{DOPPLER}5", FADING, True),
    (f"{DOPPLER}2", FADING, True),
    (f"{DOPPLER}0.2", FADING, True),
]


def covers(program: str, flags: str, known: float, seed: int) -> bool:
    usual = f"--set receiver.csi=perfect --json --threads 1 --seed {seed}"
    command = [program, "sweep", "repeater", *usual.split(), "--method", *flags.split()]
    point = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return bool(point["ber_low"] <= known <= point["ber_high"])


def live(program: str, flags: str, seed: int) -> dict[str, Any]:
    command = [program, "run", *f"{flags} --unpaced --json --threads 1 --seed {seed}".split()]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    return dict(json.loads(lines[-1]))


def check_sweeps(program: str, pool: ThreadPoolExecutor) -> bool:
    least = SEEDS
    for flags, known in CASES:
        covered = sum(pool.map(partial(covers, program, flags, known), range(SEEDS)))
        print(f"{100 * covered / SEEDS:5.1f} %  {flags.replace(FLAT, 'flat')}", flush=True)
        least = min(least, covered)
    return least >= 0.9 * SEEDS


def check_live(program: str, pool: ThreadPoolExecutor) -> bool:
    @cache
    def long_term(flags: str) -> float:
        return float(live(program, f"{flags} --frames {LONG_RUN}", LIVE_SEEDS)["ber"])

    holds = True
    print(f"Of {LIVE_SEEDS} runs: covered, warned, one or the other; the long-term BER")
    for flags, reference, may_warn in LIVE_CASES:
        known = long_term(reference)
        runs = list(pool.map(partial(live, program, f"{flags} --frames 1000"), range(LIVE_SEEDS)))
        covered = [run["ber_low"] <= known <= run["ber_high"] for run in runs]
        warned = [any(it.startswith("slow fading") for it in run["warnings"]) for run in runs]
        right = sum(map(or_, covered, warned))
        print(f"{sum(covered):4} {sum(warned):4} {right:4}  {known:.2e}  {flags}", flush=True)
        holds &= right >= 0.9 * LIVE_SEEDS and (may_warn or sum(warned) <= 1)
    return holds


def main() -> None:
    program = (sys.argv[1:] or ["echomodem"])[0]
    checks = {"sweeps": check_sweeps, "live": check_live}
    if not set(sys.argv[2:]) <= set(checks):
        sys.exit(__doc__)
    with ThreadPoolExecutor(cpu_count()) as pool:
        outcomes = [checks[name](program, pool) for name in sys.argv[2:] or checks]
    if not all(outcomes):
        sys.exit("error: an interval covers too seldom, or a warning comes too often")


if __name__ == "__main__":
    main()
