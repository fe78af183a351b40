#!/usr/bin/env python3
"""Runs ping and iperf3 between two modems, each in a network namespace of its own.

    scripts/ip_link.py b210 10 virtual-radio --set frame.code=ldpc-1/2

The arguments are `pipes` or a model of the virtual radio, the seconds for each of the two tests,
and the flowgraph with its flags. It prints one JSON object. It needs root or user namespaces, and
touches none of the computer's own interfaces. ECHOMODEM names the program.
"""

import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

ECHOMODEM = os.environ.get("ECHOMODEM", "echomodem")
ADDRESSES = ["10.99.0.1", "10.99.0.2"]
FREQUENCIES = ["2.41GHz", "2.47GHz"]


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=120).stdout


def wait_for(what: str, is_there: Callable[[], object]) -> None:
    deadline = time.monotonic() + 30
    while not is_there():
        if time.monotonic() > deadline:
            sys.exit(f"error: {what} did not come up")
        time.sleep(0.05)


def start(stack: ExitStack, *command: str) -> "subprocess.Popen[str]":
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


def path_flags(path: str, side: int, folder: str) -> list[str]:
    if path == "pipes":
        return ["--out", f"{folder}/{side}", "--in", f"{folder}/{1 - side}"]
    return [
        f"--set=radio.args=driver=echovirtual,model={path},air=ip-{os.getpid()}",
        f"--set=radio.tx_frequency={FREQUENCIES[side]}",
        f"--set=radio.rx_frequency={FREQUENCIES[1 - side]}",
    ]


def start_host(stack: ExitStack, side: int, flags: list[str]) -> "subprocess.Popen[str]":
    return start(stack, "unshare", "--net", ECHOMODEM, "run", "--tun", f"echo{side}", *flags)


def enter(modem: "subprocess.Popen[str]", side: int) -> list[str]:
    """Gives the modem's interface its address, and returns what runs a command beside it."""
    inside = ["nsenter", "--net", "--target", str(modem.pid)]
    wait_for("an interface", lambda: output(*inside, "ip", "link", "show", "up", f"echo{side}"))
    address = ["ip", "address", "add", f"{ADDRESSES[side]}/24", "dev", f"echo{side}"]
    subprocess.run(inside + address, check=True)
    return inside


def measure(path: str, seconds: int, flags: list[str]) -> dict[str, Any]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        for side in (0, 1):
            os.mkfifo(f"{folder}/{side}")
        modems = [
            start_host(stack, side, [*flags, "--json", *path_flags(path, side, folder)])
            for side in (0, 1)
        ]
        near, far = (enter(modem, side) for side, modem in enumerate(modems))
        wait_for("the link", lambda: "ttl=" in output(*near, "ping", "-c1", "-W1", ADDRESSES[1]))
        pings = output(*near, "ping", "-i0.05", "-W5", f"-c{20 * seconds}", ADDRESSES[1])
        times = [float(time) for time in re.findall(r"time=([\d.]+)", pings)]
        start(stack, *far, "iperf3", "--server", "--one-off", "--interval=0")
        wait_for("iperf3", lambda: output(*far, "ss", "--listening", "--tcp", "--no-header"))
        tcp = json.loads(output(*near, "iperf3", "--json", f"-t{seconds}", "-c", ADDRESSES[1]))
        for modem in modems:
            modem.send_signal(signal.SIGINT)
        reports = [json.loads(modem.communicate()[0].splitlines()[-1]) for modem in modems]
    rate = json.loads(output(ECHOMODEM, "check", *flags, "--json"))["data_rate_bps"]
    received = tcp["end"]["sum_received"]["bits_per_second"]
    kept = ["frames_sent", "frames_ok", "frames_damaged", "frames_lost", "packets", "warnings"]
    return {
        "pings": 20 * seconds,
        "replies": len(times),
        "median_round_trip_ms": statistics.median(times),
        "payload_rate_bps": rate,
        "tcp_bps": received,
        "tcp_share": received / rate,
        "modems": [
            {"status": modem.returncode} | {key: report[key] for key in kept}
            for modem, report in zip(modems, reports, strict=True)
        ],
    }


def main() -> None:
    if len(sys.argv) < 4 or not sys.argv[2].isdigit() or not 1 <= int(sys.argv[2]) <= 30:
        sys.exit(f"{__doc__}\nThe seconds may be 1 to 30.")
    if os.geteuid() != 0:
        os.execvp("unshare", ["unshare", "--map-root-user", sys.executable, *sys.argv])
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3:])))


if __name__ == "__main__":
    main()
