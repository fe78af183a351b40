"""`.npy` both ways between echomodem and NumPy, and written WAV against Python's own reader."""

import json
import os
import subprocess
import tempfile
import unittest
import wave
from pathlib import Path

import numpy as np


class Arrays(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_modem(self, arguments, piped=b""):
        command = [os.environ["ECHOMODEM"], *arguments.split(), "--json", "--force"]
        done = subprocess.run(
            command, cwd=self.folder, input=piped, capture_output=True, check=False
        )
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return json.loads(done.stdout.splitlines()[-1])

    def two_antennas(self):
        """What the cooperative link's receiver hears, as [antenna, sample]."""
        self.run_modem("tx cooperative --frames 3 --set receiver.antennas=2 --out two.cf32")
        return np.fromfile(self.folder / "two.cf32", np.complex64).reshape(-1, 2).T

    def test_numpy_loads_what_is_written(self):
        expected = self.two_antennas()
        for flags, dtype in [("", "<c8"), ("--format cf64", "<c16"), ("--format cf32_be", ">c8")]:
            self.run_modem(
                f"tx cooperative --frames 3 --set receiver.antennas=2 --out x.npy {flags}"
            )
            written = np.load(self.folder / "x.npy", mmap_mode="r")
            self.assertEqual(written.dtype, np.dtype(dtype))
            np.testing.assert_array_equal(written, expected)

    def test_each_tap_is_an_array_of_its_own_type(self):
        types = {"frame": np.complex64, "demap": np.float32, "decode": np.uint8}
        for extension in ["npy", "bin"]:
            taps = " ".join(f"--tap {block}={block}.{extension}" for block in types)
            self.run_modem(f"run wire --frames 3 --set frame.code=ldpc-1/2 {taps}")
        for block, dtype in types.items():
            written = np.load(self.folder / f"{block}.npy")
            self.assertTrue(written.dtype == dtype and written.size > 0)
            np.testing.assert_array_equal(written, np.fromfile(self.folder / f"{block}.bin", dtype))

    def test_rx_reads_each_type_order_and_shape(self):
        x = self.two_antennas()
        receive = "rx cooperative --record heard.cf32 --in"
        for array, version in [
            (np.ascontiguousarray(x), (1, 0)),
            (np.asfortranarray(x, ">c8"), (2, 0)),
            (np.ascontiguousarray(x.T, "<c16"), (3, 0)),
            (np.asfortranarray(x.T, ">c16"), (1, 0)),
            (np.ascontiguousarray(x)[np.newaxis], (1, 0)),
        ]:
            with (self.folder / "x.data").open("wb") as file:
                np.lib.format.write_array(file, array, version)
            self.assertEqual(self.run_modem(f"{receive} x.data")["frames_received"], 3)
            self.assertEqual((self.folder / "heard.cf32").read_bytes(), x.T.tobytes())

    def test_rx_reads_one_antenna_from_a_pipe(self):
        self.run_modem("tx wire --frames 3 --out x.cf32")
        x = np.fromfile(self.folder / "x.cf32", np.complex64)
        for array in [x, x[np.newaxis].astype(complex), x[:, np.newaxis]]:
            np.save(self.folder / "x.npy", array)
            report = self.run_modem("rx wire --in -", (self.folder / "x.npy").read_bytes())
            self.assertEqual((report["frames_ok"], report["samples"]), (3, x.size))

    def test_python_reads_a_written_wav(self):
        for name in ["x.wav", "x.cs16"]:
            self.run_modem(f"tx wire --frames 3 --rate 2.5M --format cs16 --out {name}")
        with wave.open(str(self.folder / "x.wav")) as file:
            self.assertEqual(file.getparams()[:3], (2, 2, 2_500_000))
            samples = file.readframes(file.getnframes())
        self.assertEqual(samples, (self.folder / "x.cs16").read_bytes())
