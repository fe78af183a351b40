#!/usr/bin/env python3
"""What five open pages, and one client that has stopped reading, cost a link.

    scripts/bench_monitor.py 12 5 repeater --unpaced --threads 1

The arguments are the rounds, the seconds of each measurement, and those of `echomodem run`. Each
round runs the link in three ways:

- alone;
- beside five pages that watch another, nearly idle modem, which shows what the browser takes
  through the hardware that the cores share;
- watched.

The browser has the last core, and the link with its monitor has the others. It needs Linux,
Chromium and Playwright. ECHOMODEM and CHROMIUM name the programs.
"""

import json
import os
import shutil
import signal
import socket
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from playwright.sync_api import expect, sync_playwright

ECHOMODEM = os.environ.get("ECHOMODEM", "echomodem")
*LINK_CORES, BROWSER_CORE = sorted(os.sched_getaffinity(0))
PAGES = 5
LOSSES = ["frames_lost", "overflows", "underflows"]


@contextmanager
def modem(cores: list[int], *arguments: str) -> Iterator["subprocess.Popen[str]"]:
    command = ["taskset", "-c", ",".join(map(str, cores)), ECHOMODEM, "run", *arguments, "--json"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def open_pages(stack: ExitStack, pages: list[Any], process: "subprocess.Popen[str]") -> int:
    """Shows the monitor of `process` until `stack` closes, and returns its port."""
    said = ""
    for line in process.stderr or []:
        said += line
        if "monitor is at" in line:
            url = line.split()[-1]
            break
    else:
        sys.exit(said)
    for page in pages:
        page.goto(url)
        stack.callback(page.goto, "about:blank")
        expect(page.locator("#state")).to_have_text("Live")
    return int(url.rstrip("/").rsplit(":", 1)[1])


def stall(stack: ExitStack, port: int) -> None:
    """Asks for far more than the sockets hold, and reads none of it."""
    client = stack.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", port))
    client.sendall(b"GET /api/view HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)


def measure(way: str, pages: list[Any], seconds: int, arguments: list[str]) -> dict[str, float]:
    with ExitStack() as stack:
        if way == "beside":
            idle = modem([BROWSER_CORE], "repeater", "--set", "sample_rate=2e5", "--monitor", "0")
            open_pages(stack, pages, stack.enter_context(idle))
        flags = ["--monitor", "0"] if way == "watched" else []
        link = stack.enter_context(modem(LINK_CORES, *arguments, *flags))
        if way == "watched":
            stall(stack, open_pages(stack, pages, link))
        # Loading the pages is left out of the speed, but not of the losses.
        pages[0].wait_for_timeout(1000 * (seconds + 1))
        link.send_signal(signal.SIGINT)
        output, errors = link.communicate()
    if link.returncode != 0:
        sys.exit(errors)
    reports = [json.loads(line) for line in output.splitlines()]
    first, last = reports[:-1][-seconds - 1 :][0], reports[-2]
    samples, elapsed = (last[field] - first[field] for field in ["samples", "elapsed_seconds"])
    return {field: reports[-1][field] for field in [*LOSSES, "frames_sent"]} | {
        "speed": samples / elapsed
    }


def main() -> None:
    if len(sys.argv) < 4 or not LINK_CORES:
        sys.exit(__doc__)
    rounds, seconds, arguments = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]
    os.sched_setaffinity(0, [BROWSER_CORE])
    results: dict[str, list[dict[str, float]]] = {"alone": [], "beside": [], "watched": []}
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")),
            args=["--disable-gpu", "--disable-quic"],
        )
        pages = [browser.new_page(viewport={"width": 1366, "height": 680}) for _ in range(PAGES)]
        for index in range(rounds):
            for way in sorted(results, reverse=index % 2 == 1):
                results[way].append(measure(way, pages, seconds, arguments))
    for way, runs in results.items():
        speed = statistics.median(run["speed"] for run in runs)
        totals = [
            f"{field} {sum(run[field] for run in runs)}" for field in ["frames_sent", *LOSSES]
        ]
        print(f"{way:8} {speed / 1e6:7.2f} MS/s,", ", ".join(totals))
    for way, base in [("watched", "alone"), ("beside", "alone"), ("watched", "beside")]:
        costs = [100 * (1 - a["speed"] / b["speed"]) for a, b in zip(results[way], results[base])]
        low, middle, high = statistics.quantiles(costs * 2 if rounds == 1 else costs)
        print(f"{way} is {middle:.1f} % slower than {base} (quartiles {low:.1f} and {high:.1f})")


if __name__ == "__main__":
    main()
