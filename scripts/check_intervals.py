"""Counts how often a sweep's 95 % interval holds a known BER, over 200 seeds.

    python3 scripts/check_intervals.py [ECHOMODEM]

It fails if any case is below 90 %.
"""

import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from os import cpu_count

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


def covers(program: str, flags: str, known: float, seed: int) -> bool:
    usual = f"--set receiver.csi=perfect --json --threads 1 --seed {seed}"
    command = [program, "sweep", "repeater", *usual.split(), "--method", *flags.split()]
    point = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return bool(point["ber_low"] <= known <= point["ber_high"])


def main() -> None:
    program, least = (sys.argv[1:] or ["echomodem"])[0], SEEDS
    with ThreadPoolExecutor(cpu_count()) as pool:
        for flags, known in CASES:
            covered = sum(pool.map(partial(covers, program, flags, known), range(SEEDS)))
            print(f"{100 * covered / SEEDS:5.1f} %  {flags.replace(FLAT, 'flat')}", flush=True)
            least = min(least, covered)
    if least < 0.9 * SEEDS:
        sys.exit("error: an interval covers too seldom")


if __name__ == "__main__":
    main()
