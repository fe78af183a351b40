"""SigMF both ways between echomodem and the `sigmf` package."""

import json
import os
import subprocess
import sys
import tempfile
import time
import unittest
import warnings
from pathlib import Path

import numpy as np
import sigmf
from sigmf.utils import parse_iso8601_datetime

RADIO = "--set radio.args=driver=echovirtual,model=lime,slack_ms=1000,gap_at=0.1,air=py{}"


class Sigmf(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_modem(self, arguments, status=0):
        command = [os.environ["ECHOMODEM"], *arguments.split(), "--json"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, check=False)
        self.assertEqual(done.returncode, status, done.stderr)
        return json.loads(done.stdout.splitlines()[-1])

    def validated(self, name):
        """Opens a recording, which must pass the validator without a warning."""
        path = self.folder / name
        subprocess.run([Path(sys.executable).with_name("sigmf_validate"), path], check=True)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", DeprecationWarning)
            recording = sigmf.fromfile(str(path))
            recording.validate()
        return recording

    def test_what_tx_writes_is_valid_and_holds_the_samples(self):
        self.run_modem("tx virtual-radio --frames 5 --out plain.cf32")
        expected = np.fromfile(self.folder / "plain.cf32", np.complex64)
        for name, datatype, step in [
            ("a.sigmf-meta", "cf32_le", 0),
            ("b.sigmf", "ci16_be", 2**-15),
            ("c.sigmf-meta", "cu8", 2**-7),
            ("d.sigmf", "ci32_le", 2**-23),
        ]:
            self.run_modem(
                f"tx virtual-radio --frames 5 --out {name} --format {datatype} --annotate"
            )
            recording = self.validated(name)
            self.assertLessEqual(np.abs(recording.read_samples() - expected).max(), step)
            self.assertEqual(recording.get_global_field("core:sample_rate"), 1.92e6)
            self.assertEqual(recording.get_captures()[0]["core:frequency"], 2.45e9)
            self.assertIn("delay = 14", recording.get_global_field("echomodem:flowgraph"))
            starts = [frame["core:sample_start"] for frame in recording.get_annotations()]
            self.assertEqual(starts, [5920 * n for n in range(5)])

    def test_a_recording_of_a_radio_that_then_hangs_is_valid(self):
        radio = RADIO.format(os.getpid()) + ",hang_at=1 --set radio.channels=2"
        started = time.time()
        report = self.run_modem(f"run virtual-radio {radio} --record x.sigmf --annotate", status=1)
        recording = self.validated("x.sigmf")
        self.assertGreater(report["frames_received"], 0)
        self.assertEqual(len(recording.get_annotations()), report["frames_received"])
        self.assertEqual(len(recording.get_captures()), 2)
        first, second = (
            parse_iso8601_datetime(capture["core:datetime"]).timestamp()
            for capture in recording.get_captures()
        )
        self.assertTrue(started < first < time.time())
        # The times were cut to microseconds.
        index = recording.get_captures()[1]["core:global_index"]
        self.assertAlmostEqual(second - first, index / 1.92e6, delta=3e-6)
        self.assertEqual(recording.read_samples().shape[1], 2)

    def test_rx_reads_the_packages_files_at_another_rate_and_centre(self):
        self.run_modem("tx wire --frames 5 --set frame.gap_samples=80 --out own.cf32")
        spectrum = np.fft.fft(np.fromfile(self.folder / "own.cf32", np.complex64))
        # Padding the spectrum from 30,000 bins to 62,500 raises the rate to 4 MS/s.
        wide = np.fft.ifft(np.insert(spectrum, 15_000, np.zeros(32_500)))
        wide *= np.exp(2j * np.pi * 1e6 / 4e6 * np.arange(wide.size))
        wide.astype(np.complex64).tofile(self.folder / "x.sigmf-data")
        recording = sigmf.SigMFFile(
            data_file=self.folder / "x.sigmf-data",
            global_info={"core:datatype": "cf32_le", "core:sample_rate": 4e6},
        )
        recording.add_capture(0, {"core:frequency": 2.449e9})
        recording.tofile(self.folder / "x.sigmf-meta")
        recording.archive(str(self.folder / "packed.sigmf"))
        for name in ["x", "packed.sigmf"]:
            report = self.run_modem(f"rx virtual-radio --in {name}")
            self.assertEqual(report["frames_ok"], 5)
            self.assertLess(report["evm_db"], -50)
