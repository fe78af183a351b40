#!/usr/bin/env python3
"""Runs a link through faults for a long time, and checks that it ends as it began.

    scripts/endurance.py SAMPLES [FLOWGRAPH] [FLAGS OF RUN...]

The link, by default `repeater`, gets a carrier offset, DC, samples that go missing, and NaNs. For
each tenth of the run it prints the speed, the memory, the EVM and the frames' fates. It fails
if memory grows, if the tenths differ, or if too few frames are good. It also reads the payloads that
go in and come out, and fails if the link's counts differ from its own.

It needs Linux. ECHOMODEM names the program.
"""

import json
import math
import os
import select
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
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
# In per cent. The built-in flowgraphs have 48 to 94 % good frames, and lose up to 1.4 %.
LEAST_GOOD, MOST_LOST = 40, 3
Report = dict[str, Any]


class Audit:
    """Counts frames by finding each received payload among those that were sent."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.sent = self.exact = self.spoilt = self.lost = 0
        # The numbers of the frames that were sent after the last exact one, by their payloads.
        self.awaited: dict[bytes, int] = {}
        # The frames before this number are settled, and so many spoilt ones came after those.
        self.settled = self.unplaced = 0

    def payloads(self, pipe: int, rest: bytearray) -> list[bytes] | None:
        """The whole payloads that wait in a pipe, or None at its end."""
        try:
            data = os.read(pipe, 1 << 20)
        except BlockingIOError:
            return []
        rest += data
        whole = len(rest) - len(rest) % self.size
        found = [bytes(rest[at : at + self.size]) for at in range(0, whole, self.size)]
        del rest[:whole]
        return found if data else None

    def settle(self, number: int) -> None:
        """The frames before this number for which no spoilt payload came are lost."""
        self.lost += number - self.settled - self.unplaced
        self.settled, self.unplaced = number, 0

    def receive(self, payload: bytes) -> None:
        """Takes in one payload from the decoder."""
        number = self.awaited.get(payload)
        if number is None:
            self.spoilt += 1
            self.unplaced += 1
            return
        self.settle(number)
        self.settled += 1
        self.exact += 1
        if len(self.awaited) > 10_000:
            self.awaited = {it: later for it, later in self.awaited.items() if later > number}

    def follow(self, sent: int, received: int) -> None:
        """Reads the two pipes to their end."""
        rests = bytearray(), bytearray()
        arrived: list[bytes] | None = []
        while arrived is not None:
            select.select([sent, received], [], [])
            # A payload is sent before it is received, so this order misses none.
            arrived = self.payloads(received, rests[1])
            for payload in self.payloads(sent, rests[0]) or []:
                self.awaited[payload] = self.sent
                self.sent += 1
            for payload in arrived or []:
                self.receive(payload)
        self.settle(self.sent)


def reports(command: list[str], audit: Audit) -> Iterator[Report]:
    """Each report of the run, with the program's own memory in kB.

    Mapped files are left out: the kernel drops their pages at will, which could hide a leak.
    """
    reading, writing = zip(os.pipe(), os.pipe(), strict=True)
    taps = [f"--tap=payload=/dev/fd/{writing[0]}", f"--tap=decode=/dev/fd/{writing[1]}"]
    with (
        subprocess.Popen(
            command + taps, stdout=subprocess.PIPE, text=True, pass_fds=writing
        ) as link,
        ThreadPoolExecutor() as pool,
    ):
        for ours, theirs in zip(reading, writing, strict=True):
            os.set_blocking(ours, False)
            os.close(theirs)
        following = pool.submit(audit.follow, *reading)
        for line in link.stdout or []:
            resident, mapped = map(int, Path(f"/proc/{link.pid}/statm").read_text().split()[1:3])
            own = (resident - mapped) * os.sysconf("SC_PAGESIZE") // 1024
            yield json.loads(line) | {"memory": own}
        following.result()
    if link.returncode != 0:
        sys.exit(f"error: the link ended with status {link.returncode}")


def run(samples: float, flags: list[str]) -> tuple[list[Report], Audit]:
    """The reports of a run through the faults, and the script's own count of its frames."""
    program = os.environ.get("ECHOMODEM", "echomodem")
    name, *flags = flags if flags and not flags[0].startswith("-") else ["repeater", *flags]
    settings = [
        flag for before, flag in pairwise(["", *flags]) if "--set" in (before, flag.split("=")[0])
    ]
    summary = json.loads(subprocess.check_output([program, "check", name, "--json", *settings]))
    seconds, audit = samples / summary["sample_rate"], Audit(summary["payload_bytes"])
    command = [program, "run", name, "--unpaced", "--json", "--seconds", str(seconds)]
    return list(reports([*command, *(f"--set={it}" for it in FAULTS), *flags], audit)), audit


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
    (*live, final), audit = run(samples, sys.argv[2:])
    if len(live) < 20:
        sys.exit("error: that took under 20 s, too short to compare its tenths; give more samples")
    tenths = [tenth(live[n * len(live) // 10 : (n + 1) * len(live) // 10]) for n in range(10)]
    print("".join(f"{name:>13}" for name in tenths[0]))
    for figures in tenths:
        print("".join(f"{value:13.2f}" for value in figures.values()))
    print(", ".join(f"{key} {final[key]}" for key in ["samples", "frames_sent", *FATES]))
    print(f"payloads: {audit.exact} exact, {audit.spoilt} spoilt, {audit.lost} lost")
    print(f"{final['elapsed_seconds']:.0f} s, BER {final['ber']:.3e}")

    def spread(name: str) -> float:
        return max(it[name] for it in tenths) - min(it[name] for it in tenths)

    # Deep fades make a report's EVM scatter. A tenth's median has this standard error, and ten of
    # them span more than six of those in one run of a thousand.
    steps = [after["evm_db"] - before["evm_db"] for before, after in pairwise(live)]
    evm_error = 1.25 * stdev(steps) / math.sqrt(2 * len(live) / 10)
    # A live report takes the greater of the true loss and of the gaps in the sequence numbers.
    checks = {
        "the frames sent are miscounted": final["frames_sent"] == audit.sent,
        "the lost frames are miscounted": final["frames_lost"] == audit.lost,
        # A frame whose only errors are in its CRC is damaged, though its payload is exact.
        "the good frames are miscounted": 0.97 * audit.exact <= final["frames_ok"] <= audit.exact,
        "too few frames are good": all(it["ok %"] >= LEAST_GOOD for it in tenths),
        "too many frames are lost": all(it["lost %"] <= MOST_LOST for it in tenths),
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
