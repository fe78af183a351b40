"""Compares `echomodem sweep --method waveform` with the same trials in vectorised NumPy.

    python3 scripts/bench_numpy.py [ECHOMODEM]

Both send QPSK frames through the built-in `repeater` at 15 dB, sample by sample, and equalise them
with the true channel. Their error rates must agree. Each figure is the best of several turns.
"""

import json
import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
from numpy.typing import NDArray

FFT, CARRIERS, PREFIX, SNR_DB = 128, 72, 32, 15
DELAYS, DIRECT_TAPS, HOP_TAPS = (8, 14), 4, 6
TURNS, SECONDS = 5, 1.0
# NumPy takes a round number of trials at a time, or so few symbols that they stay in the cache.
PLAIN_TRIALS, CACHED_SYMBOLS = 2000, 256


def gaussian(rng: np.random.Generator, power: float, *shape: int) -> NDArray[np.complex128]:
    parts = rng.standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1]) * np.sqrt(power / 2)


def channels(rng: np.random.Generator, trials: int) -> NDArray[np.complex128]:
    taps = np.zeros((trials, max(DELAYS) + 2 * HOP_TAPS - 1), complex)
    taps[:, :DIRECT_TAPS] = gaussian(rng, 1 / DIRECT_TAPS, trials, DIRECT_TAPS)
    for delay in DELAYS:
        inbound, outbound = gaussian(rng, 1 / HOP_TAPS, 2, trials, HOP_TAPS)
        for tap in range(HOP_TAPS):
            taps[:, delay + tap : delay + tap + HOP_TAPS] += inbound[:, [tap]] * outbound
    return taps / np.sqrt(1 + len(DELAYS))


def numpy_ber(rng: np.random.Generator, trials: int, symbols: int) -> float:
    noise = 10 ** (-SNR_DB / 10)
    bits = rng.integers(0, 2, (2, trials, symbols, CARRIERS))
    sent = ((1 - 2 * bits[0]) + 1j * (1 - 2 * bits[1])) / np.sqrt(2)
    body = np.fft.ifft(np.fft.fft(sent, norm="ortho"), FFT, norm="ortho")
    samples = np.concatenate([body[..., -PREFIX:], body], axis=-1).reshape(trials, -1)
    taps, length = channels(rng, trials), samples.shape[1]
    heard = gaussian(rng, noise, trials, length)
    for delay in np.flatnonzero(taps[0]):
        heard[:, delay:] += taps[:, [delay]] * samples[:, : length - delay]
    windows = heard.reshape(trials, symbols, -1)[..., PREFIX:]
    carriers = np.fft.fft(windows, norm="ortho")[..., :CARRIERS]
    response = np.fft.fft(taps, FFT)[:, None, :CARRIERS]
    weights = response.conj() / (np.abs(response) ** 2 + noise)
    got = np.fft.ifft(carriers * weights, norm="ortho")
    return float(np.mean(np.stack([got.real < 0, got.imag < 0]) != bits))


def run_numpy(rng: np.random.Generator, batch: int, symbols: int) -> tuple[float, float]:
    """Trials a second, and their BER."""
    started = time.perf_counter()
    rates: list[float] = []
    while time.perf_counter() - started < SECONDS:
        rates.append(numpy_ber(rng, batch, symbols))
    return batch * len(rates) / (time.perf_counter() - started), sum(rates) / len(rates)


def run_modem(program: str, payload: int, trials: int, threads: int) -> tuple[float, float]:
    """Trials a second, start-up included, and their BER."""
    flags = f"--snr {SNR_DB} --trials {trials} --threads {threads} --json"
    keys = f"--set receiver.csi=perfect --set frame.payload_bytes={payload}"
    command = [program, "sweep", "repeater", *flags.split(), *keys.split()]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, check=True)
    return trials / (time.perf_counter() - started), json.loads(done.stdout)["ber"]


def main() -> None:
    program, rng = (sys.argv[1:] or ["echomodem"])[0], np.random.default_rng(1)
    print(f"NumPy {np.__version__}, {os.cpu_count()} cores; trials a second")
    # A frame holds four bytes of CRC besides its payload.
    for payload, symbols, trials in [(500, 28, 25_000), (14, 1, 400_000)]:
        runs = {
            f"NumPy, {PLAIN_TRIALS} at a time": partial(run_numpy, rng, PLAIN_TRIALS, symbols),
            "NumPy, within the cache": partial(run_numpy, rng, CACHED_SYMBOLS // symbols, symbols),
            "echomodem, one thread": partial(run_modem, program, payload, trials, 1),
            "echomodem, two threads": partial(run_modem, program, payload, 2 * trials, 2),
        }
        turns = [[run() for run in runs.values()] for _ in range(TURNS)]
        speeds, bers = np.max(turns, axis=0)[:, 0], np.mean(turns, axis=0)[:, 1]
        print(f"{payload}-byte frames:")
        for name, speed, ber in zip(runs, speeds, bers, strict=True):
            print(f"  {name:24} {speed:9,.0f}  BER {ber:.2e}")
        plain, cached, one, two = speeds
        print(f"  one thread over NumPy: {one / plain:.1f} and {one / cached:.1f}")
        print(f"  two threads over one:  {two / one:.2f}")
        # NumPy's few thousand long frames give its BER to about 5 %.
        if bers.max() > 1.2 * bers.min():
            sys.exit("error: the BERs differ, so these are not the same trials")


if __name__ == "__main__":
    main()
