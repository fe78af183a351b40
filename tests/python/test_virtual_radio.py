"""The virtual radio's habits, as SoapySDR's own tool and Python binding see them."""

import os
import subprocess
import sys
import time
import unittest
from pathlib import Path

import numpy as np
import SoapySDR as soapy
from SoapySDR import SOAPY_SDR_CF32 as CF32
from SoapySDR import SOAPY_SDR_END_BURST as END_BURST
from SoapySDR import SOAPY_SDR_HAS_TIME as HAS_TIME
from SoapySDR import SOAPY_SDR_RX as RX
from SoapySDR import SOAPY_SDR_TX as TX

RATE = 1e6
SECOND = 1_000_000
MODELS = ["b210", "n210", "lime"]


def tone(count, hertz=50e3, amplitude=0.5):
    return (amplitude * np.exp(2j * np.pi * hertz / RATE * np.arange(count))).astype(np.complex64)


def frequency(samples):
    """The frequency of a tone, from the slope of its phase."""
    phase = np.unwrap(np.angle(samples))
    return np.polyfit(np.arange(samples.size), phase, 1)[0] * RATE / (2 * np.pi)


class VirtualRadio(unittest.TestCase):
    def setUp(self):
        self.air = f"py{os.getpid()}-{time.monotonic_ns()}"

    def radio(self, model):
        """A radio at 800 MHz, where each default antenna fits, with a path of unit gain."""
        device = soapy.Device(f"driver=echovirtual,air={self.air},loss_db=0,model={model}")
        for direction in (TX, RX):
            device.setSampleRate(direction, 0, RATE)
            device.setFrequency(direction, 0, 800e6)
        return device

    def stream(self, device, direction, args=None):
        stream = device.setupStream(direction, CF32, [0], args or {})
        self.addCleanup(device.closeStream, stream)
        return stream

    def duplex(self, model):
        device = self.radio(model + ",slack_ms=1000")
        tx, rx = self.stream(device, TX), self.stream(device, RX)
        device.activateStream(rx)
        device.activateStream(tx)
        return device, tx, rx

    def read(self, device, stream, count):
        samples = np.zeros(count, np.complex64)
        result = device.readStream(stream, [samples], count, timeoutUs=5 * SECOND)
        self.assertEqual(result.ret, count)
        return samples, result.timeNs

    def write(self, device, stream, samples, flags=END_BURST, time_ns=0):
        result = device.writeStream(stream, [samples], samples.size, flags, time_ns, 5 * SECOND)
        self.assertEqual(result.ret, samples.size)

    def burst(self, model, samples, flags=END_BURST):
        """What a radio hears of its own timed burst, from that time on."""
        self.air += "x"
        device, tx, rx = self.duplex(model)
        at = device.getHardwareTime() + 400_000_000
        self.write(device, tx, samples, flags | HAS_TIME, at)
        heard, start = self.read(device, rx, 450_000)
        while (at - start) / 1e3 > heard.size - 30_000:
            heard = np.append(heard, self.read(device, rx, 50_000)[0])
        return heard[round((at - start) / 1e3) :][:30_000], device, tx

    def test_soapysdrutil_probes_each_model(self):
        for model, hardware in zip(MODELS, ["B210", "N210", "LimeSDR-USB"], strict=True):
            command = ["SoapySDRUtil", f"--probe=driver=echovirtual,model={model},air=probe"]
            shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            for part in [f"hardware={hardware}", "TX Channel 0", "lo_locked", "Sample rates"]:
                self.assertIn(part, shown)

    def test_two_opens_are_two_radios_with_their_own_oscillators(self):
        sender, hearer = self.radio("n210,slack_ms=1000"), self.radio("n210,slack_ms=1000")
        tx, rx = self.stream(sender, TX), self.stream(hearer, RX)
        started = time.monotonic()
        self.write(sender, tx, tone(1_000_000))
        hearer.activateStream(rx)
        heard, _ = self.read(hearer, rx, 100_000)
        self.assertGreater(time.monotonic() - started, 0.1)
        ppm = [float(radio.getHardwareInfo()["ppm"]) for radio in (sender, hearer)]
        self.assertGreater(abs(ppm[0] - ppm[1]), 1)
        expected = 50e3 + 800.05 * (ppm[0] - ppm[1])
        self.assertAlmostEqual(frequency(heard[50_000:]), expected, delta=0.5)

    def test_a_timed_burst_starts_on_time_distorted_and_only_uhd_confirms_it(self):
        for model in MODELS:
            heard, device, tx = self.burst(model, np.append(tone(5000), np.zeros(1, np.complex64)))
            # DC and leakage are 0.008 together. A shift of one sample would give 0.16.
            self.assertLess(
                np.abs(heard[300:4900] - tone(5000)[300:4900] * heard[1000] / 0.5).max(), 0.03
            )
            self.assertLess(np.abs(heard[:100]).max(), 0.2)
            self.assertEqual(np.flatnonzero(np.abs(heard) > 0.25)[-1], 4999)
            status = device.readStreamStatus(tx, 0)
            self.assertEqual(status.ret == 0 and bool(status.flags & END_BURST), model != "lime")

    def test_beyond_full_scale_uhd_saturates_and_lime_wraps(self):
        for model, expected in [("b210", 1.0), ("lime", -0.5)]:
            heard, _, _ = self.burst(model + ",ppm=0", np.full(3000, 1.5, np.complex64))
            self.assertAlmostEqual(heard[1500].real, expected, delta=0.02)

    def test_lime_holds_a_partial_packet_and_repeats_its_last_sample(self):
        ramp = np.linspace(0, 0.9, 3000).astype(np.complex64)
        heard, _, _ = self.burst("lime", ramp, flags=0)
        np.testing.assert_allclose(np.abs(heard[2100:]), ramp[2039].real, atol=0.015)

    def test_a_slow_reader_gets_one_overflow_from_uhd_and_silence_from_lime(self):
        for model, code in [("b210", soapy.SOAPY_SDR_OVERFLOW), ("lime", 1020)]:
            device = self.radio(model)
            rx = self.stream(device, RX, {"bufferLength": "30000"})
            device.activateStream(rx)
            room = np.zeros(1020, np.complex64)
            before = device.readStream(rx, [room], 1020).timeNs
            time.sleep(0.1)
            self.assertEqual(device.readStream(rx, [room], 1020).ret, code)
            after = device.readStream(rx, [room], 1020)
            self.assertTrue(after.ret < 0 or after.timeNs - before > 50e6)

    def test_a_gap_lies_inside_a_read_only_on_lime(self):
        for model, count in [("b210", 10_000), ("lime", 30_000)]:
            device = self.radio(model + ",gap_at=0.01,lose=77,slack_ms=1000")
            rx = self.stream(device, RX)
            device.activateStream(rx)
            first = device.readStream(rx, [np.zeros(30_000, np.complex64)], 30_000, 0, 5 * SECOND)
            self.assertEqual(first.ret, count)
            self.assertAlmostEqual(
                self.read(device, rx, 10)[1] - first.timeNs, 1000 * (count + 77), delta=5
            )

    def test_uhd_reports_underflow_late_bursts_and_an_empty_write_as_a_timeout(self):
        device, tx, _ = self.duplex("b210")
        self.write(device, tx, tone(1000), flags=0)
        self.assertEqual(device.readStreamStatus(tx, 5 * SECOND).ret, soapy.SOAPY_SDR_UNDERFLOW)
        empty = device.writeStream(tx, [tone(1)], 0, END_BURST)
        self.assertEqual(empty.ret, soapy.SOAPY_SDR_TIMEOUT)
        self.assertEqual(device.readStreamStatus(tx, 5 * SECOND).ret, 0)
        self.write(device, tx, tone(1000), END_BURST | HAS_TIME, 1)
        self.assertEqual(device.readStreamStatus(tx, 5 * SECOND).ret, soapy.SOAPY_SDR_TIME_ERROR)

    def test_lime_reports_an_empty_buffer_only_after_100_ms_and_discards_on_deactivation(self):
        device, tx, rx = self.duplex("lime")
        started = time.monotonic()
        self.write(device, tx, tone(1020), flags=0)
        # On a busy computer the buffer may have been empty that long before the write.
        while device.readStreamStatus(tx, 0).ret == soapy.SOAPY_SDR_UNDERFLOW:
            pass
        self.assertEqual(device.readStreamStatus(tx, 5 * SECOND).ret, soapy.SOAPY_SDR_UNDERFLOW)
        self.assertGreater(time.monotonic() - started, 0.1)
        self.write(device, tx, tone(3_000_000))
        device.deactivateStream(tx)
        stopped = device.getHardwareTime()
        heard, start = self.read(device, rx, 10_000)
        while start < stopped + 1e6:
            heard, start = self.read(device, rx, 10_000)
        self.assertLess(np.abs(heard).max(), 0.02)

    def test_limits_of_rates_channels_and_tuning(self):
        n210, b210, lime = (self.radio(model) for model in ["n210", "b210", "lime"])
        n210.setSampleRate(RX, 0, 7.68e6)
        self.assertAlmostEqual(n210.getSampleRate(RX, 0), 100e6 / 13)
        for device, lo in [(b210, 801e6), (lime, 800e6)]:
            device.setFrequency(RX, 0, 800e6, {"OFFSET": "1e6"})
            self.assertEqual(device.getFrequency(RX, 0, "RF"), lo)
        b210.setSampleRate(RX, 0, 61.44e6)
        two = b210.setupStream(RX, CF32, [0, 1])
        self.addCleanup(b210.closeStream, two)
        self.assertEqual(b210.getSampleRate(RX, 0), 30.72e6)
        self.assertRaises(RuntimeError, b210.setupStream, TX, CF32, [0])
        b210.activateStream(two)
        rooms = [np.zeros(10, np.complex64) for _ in range(2)]
        self.assertEqual(b210.readStream(two, rooms, 10).ret, soapy.SOAPY_SDR_STREAM_ERROR)
        unset = soapy.Device("driver=echovirtual,model=lime,air=unset")
        self.assertRaises(RuntimeError, unset.activateStream, self.stream(unset, RX))

    def test_a_hackrf_sends_only_whole_blocks_and_reports_an_underflow_at_the_start(self):
        sender, hearer = self.radio("hackrf,ppm=0"), self.radio("n210,ppm=0,slack_ms=1000")
        tx, rx = self.stream(sender, TX), self.stream(hearer, RX)
        hearer.activateStream(rx)
        sender.activateStream(tx)
        self.assertEqual(sender.readStreamStatus(tx, 0).ret, soapy.SOAPY_SDR_UNDERFLOW)
        self.write(sender, tx, tone(200_000))
        heard, _ = self.read(hearer, rx, 1_200_000)
        # The first 250 samples rise from nothing.
        self.assertAlmostEqual(np.count_nonzero(np.abs(heard) > 0.25), 131_072, delta=250)

    def test_a_bladerf_refuses_a_time_within_the_padding_of_the_last_burst(self):
        device, tx, _ = self.duplex("bladerf")
        at = device.getHardwareTime() + 900_000_000
        self.write(device, tx, tone(100), END_BURST | HAS_TIME, at)
        refused = device.writeStream(tx, [tone(100)], 100, END_BURST | HAS_TIME, at + 4_095_000)
        self.assertEqual(refused.ret, soapy.SOAPY_SDR_TIME_ERROR)
        self.write(device, tx, tone(100), END_BURST | HAS_TIME, at + 4_096_000)

    def test_a_new_gain_leaves_the_buffered_samples_as_they_are(self):
        device = self.radio("b210,slack_ms=1000")
        rx = self.stream(device, RX)
        device.activateStream(rx)
        time.sleep(0.05)
        before = device.getHardwareTime()
        device.setGain(RX, 0, 76)
        after = device.getHardwareTime()
        heard, start = self.read(device, rx, 600_000)
        # The noise rises from -76 to -34 dBFS, beside DC at -50.
        step = start + 1000 * np.flatnonzero(np.abs(heard) > 0.01)[0]
        self.assertTrue(before <= step <= after + 20_000, (before, step, after))

    def test_an_odd_decimation_droops(self):
        for decimation, expected in [(100, 0.5), (101, 0.5 * np.sinc(0.25) ** 4)]:
            self.air += "x"
            device = self.radio("n210,ppm=0,slack_ms=1000")
            for direction in (TX, RX):
                device.setSampleRate(direction, 0, 100e6 / decimation)
            tx, rx = self.stream(device, TX), self.stream(device, RX)
            device.activateStream(rx)
            self.write(device, tx, tone(500_000, hertz=RATE / 4))
            size = np.abs(self.read(device, rx, 400_000)[0])
            self.assertAlmostEqual(np.median(size[size > 0.1]), expected, delta=0.01)

    def test_an_air_whose_devices_were_killed_is_cleared_away(self):
        def files():
            folders = map(Path, ["/dev/shm", "/tmp"])
            return [file for folder in folders for file in folder.glob(f"echovirtual*{self.air}x")]

        opening = f"radio = SoapySDR.Device('driver=echovirtual,air={self.air}x')"
        script = f"import os, SoapySDR; {opening}; os._exit(0)"
        subprocess.run([sys.executable, "-c", script], check=True)
        self.assertEqual(len(files()), 1)
        self.radio("b210")
        self.assertEqual(files(), [])
