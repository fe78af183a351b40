#!/usr/bin/env python3
"""What five open pages, and one client that has stopped reading, cost a link.

    scripts/bench_monitor.py 12 5 repeater --unpaced --threads 1

The arguments are the rounds, the seconds of each measurement, and those of `echomodem run`. Each
round runs the link alone, then watched, and compares their speeds by the clock. A shared computer
changes speed by more than the monitor costs. So it also runs both at once on the same cores, and
compares their samples for each second of processor time. The monitor's own thread works by the
clock, so its share of the cores is taken off that.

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
from pathlib import Path
from typing import Any

from playwright.sync_api import expect, sync_playwright

ECHOMODEM = os.environ.get("ECHOMODEM", "echomodem")
*LINK_CORES, BROWSER_CORE = sorted(os.sched_getaffinity(0))
PAGES = 5
COUNTS = ["frames_sent", "frames_lost", "overflows", "underflows"]
FLAGS = {"alone": [], "watched": ["--monitor", "0"]}


@contextmanager
def modem(*arguments: str) -> Iterator["subprocess.Popen[str]"]:
    cores = ",".join(map(str, LINK_CORES))
    command = ["taskset", "-c", cores, ECHOMODEM, "run", *arguments, "--json"]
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


def monitor_seconds(link: "subprocess.Popen[str]") -> float:
    threads = Path(f"/proc/{link.pid}/task").iterdir()
    own = [thread for thread in threads if (thread / "comm").read_text() == "monitor\n"]
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in own) / 1e9


def figures(link: "subprocess.Popen[str]", seconds: int, monitor: float) -> dict[str, float]:
    """Of a link that is ending. Only the speed leaves out the time in which the pages load."""
    reports = [json.loads(line) for line in link.stdout or []]
    _, status, usage = os.wait4(link.pid, 0)
    if status != 0:
        sys.exit("".join(link.stderr or []))
    first, last = reports[:-1][-seconds - 1 :][0], reports[-2]
    samples, elapsed = (last[field] - first[field] for field in ["samples", "elapsed_seconds"])
    left = 1 - monitor / (reports[-1]["elapsed_seconds"] * len(LINK_CORES))
    own_seconds = usage.ru_utime + usage.ru_stime - monitor
    return {field: reports[-1][field] for field in COUNTS} | {
        "the clock": samples / elapsed,
        "processor time": left * reports[-1]["samples"] / own_seconds,
    }


def measure(ways: list[str], pages: list[Any], seconds: int) -> dict[str, dict[str, float]]:
    with ExitStack() as stack:
        links = {way: stack.enter_context(modem(*sys.argv[3:], *FLAGS[way])) for way in ways}
        if "watched" in links:
            stall(stack, open_pages(stack, pages, links["watched"]))
        pages[0].wait_for_timeout(1000 * (seconds + 1))
        monitors = {way: monitor_seconds(link) for way, link in links.items()}
        for link in links.values():
            link.send_signal(signal.SIGINT)
        return {way: figures(link, seconds, monitors[way]) for way, link in links.items()}


def report(rounds: list[dict[str, dict[str, float]]], by: str) -> None:
    costs = [100 * (1 - run["watched"][by] / run["alone"][by]) for run in rounds]
    print(f"By {by}, {statistics.median(costs):.1f} % slower: {min(costs):.1f} to {max(costs):.1f}")
    for way in FLAGS:
        speed = statistics.median(run[way][by] for run in rounds)
        totals = [f"{field} {sum(run[way][field] for run in rounds)}" for field in COUNTS]
        print(f"  {way:8} {speed / 1e6:7.2f} MS/s,", ", ".join(totals))


def main() -> None:
    if len(sys.argv) < 4 or not LINK_CORES:
        sys.exit(__doc__)
    rounds, seconds = int(sys.argv[1]), int(sys.argv[2])
    os.sched_setaffinity(0, [BROWSER_CORE])
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")),
            args=["--disable-gpu", "--disable-quic"],
        )
        pages = [browser.new_page(viewport={"width": 1366, "height": 680}) for _ in range(PAGES)]
        apart = [
            measure(["alone"], pages, seconds) | measure(["watched"], pages, seconds)
            for _ in range(rounds)
        ]
        report(apart, "the clock")
        # A paced link has time to spare, and there only the losses count.
        if "--unpaced" in sys.argv:
            report([measure([*FLAGS], pages, seconds) for _ in range(rounds)], "processor time")


if __name__ == "__main__":
    main()
