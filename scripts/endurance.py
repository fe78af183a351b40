#!/usr/bin/env python3
"""Runs a link through faults for a long time, and checks that it ends as it began.

    scripts/endurance.py SAMPLES [FLOWGRAPH] [FLAGS OF RUN...]

The link, by default `repeater`, gets a carrier offset, DC, samples that go missing, and NaNs. For
each tenth of the run it prints the speed, the memory, the EVM and the frames' fates. It fails
if memory grows, if the tenths differ, or if a frame is not accounted for.

It needs Linux. ECHOMODEM names the program.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median, stdev
from typing import Any

CARRIER_HZ = 33_333.3
FAULTS = [
    f"channel.cfo_hz={CARRIER_HZ}",
    "channel.dc_db=-10",
    "channel.slip={every=1000003,delete_samples=7919}",
    "channel.invalid={every=1700021,samples=900}",
]
FATES = ["frames_ok", "frames_damaged", "frames_lost"]
Report = dict[str, Any]


def reports(samples: float, flags: list[str]) -> Iterator[Report]:
    """Each report of the run, with the program's own memory in kB.

    Mapped files are left out: the kernel drops their pages at will, which could hide a leak.
    """
    program = os.environ.get("ECHOMODEM", "echomodem")
    name, *flags = flags if flags and not flags[0].startswith("-") else ["repeater", *flags]
    rate = json.loads(subprocess.check_output([program, "check", name, "--json"]))["sample_rate"]
    command = [program, "run", name, "--unpaced", "--json", "--seconds", str(samples / rate)]
    command += [*(f"--set={it}" for it in FAULTS), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as link:
        for line in link.stdout or []:
            resident, mapped = map(int, Path(f"/proc/{link.pid}/statm").read_text().split()[1:3])
            own = (resident - mapped) * os.sysconf("SC_PAGESIZE") // 1024
            yield json.loads(line) | {"memory": own}
    if link.returncode != 0:
        sys.exit(f"error: the link ended with status {link.returncode}")


def tenth(live: list[Report]) -> dict[str, float]:
    """The figures of one stretch of reports."""
    grown = {key: live[-1][key] - live[0][key] for key in [*FATES, "samples", "elapsed_seconds"]}
    frames = sum(grown[fate] for fate in FATES)
    return {
        "MS/s": grown["samples"] / grown["elapsed_seconds"] / 1e6,
        "memory kB": max(report["memory"] for report in live),
        "EVM dB": median(report["evm_db"] for report in live),
        "offset Hz": median(report["cfo_hz"] for report in live),
        **{f"{fate[7:]} %": 100 * grown[fate] / frames for fate in FATES},
    }


def main() -> None:
    """Runs the link, prints its tenths, and checks them."""
    try:
        samples = float(sys.argv[1])
    except (IndexError, ValueError):
        sys.exit(__doc__)
    *live, final = reports(samples, sys.argv[2:])
    if len(live) < 20:
        sys.exit("error: that took under 20 s, too short to compare its tenths; give more samples")
    tenths = [tenth(live[n * len(live) // 10 : (n + 1) * len(live) // 10]) for n in range(10)]
    print("".join(f"{name:>13}" for name in tenths[0]))
    for figures in tenths:
        print("".join(f"{value:13.2f}" for value in figures.values()))
    print(", ".join(f"{key} {final[key]}" for key in ["samples", "frames_sent", *FATES]))
    print(f"{final['elapsed_seconds']:.0f} s, BER {final['ber']:.3e}")

    def spread(name: str) -> float:
        return max(it[name] for it in tenths) - min(it[name] for it in tenths)

    # Deep fades make a report's EVM scatter. A tenth's median has this standard error, and ten of
    # them span more than six of those in one run of a thousand.
    steps = [after["evm_db"] - before["evm_db"] for before, after in pairwise(live)]
    evm_error = 1.25 * stdev(steps) / math.sqrt(2 * len(live) / 10)
    # A live report takes the greater of the true loss and of the gaps in the sequence numbers.
    checks = {
        "frames are unaccounted for": sum(final[fate] for fate in FATES) == final["frames_sent"],
        "gaps overstated the loss": live[-1]["frames_lost"] <= final["frames_lost"],
        "memory grew": tenths[-1]["memory kB"] <= tenths[0]["memory kB"] + 256,
        "the EVM moved": spread("EVM dB") < max(0.2, 6 * evm_error),
        "the offset moved": all(abs(it["offset Hz"] - CARRIER_HZ) < 2 for it in tenths),
        "the share of good frames moved": spread("ok %") < 2,
    }
    failed = [complaint for complaint, holds in checks.items() if not holds]
    if failed:
        sys.exit("error: " + "; ".join(failed))


if __name__ == "__main__":
    main()
