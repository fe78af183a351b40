"""The monitor's page in headless Chromium, and its outputs in their own readers."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import sigmf
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

PLOTS = ["ber", "constellation", "spectrum", "waterfall", "response", "delays"]
# The columns of a canvas that have a pixel of a trace's blue. Grids and labels are grey.
TRACED = """canvas => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const columns = new Set();
    for (let at = 0; at < data.length; at += 4) {
        if (data[at + 1] - data[at] > 70 && data[at + 2] > data[at + 1] && data[at + 3] > 250) {
            columns.add((at / 4) % width);
        }
    }
    return [...columns];
}"""
# The texts that are cut off or lie outside the window, on a page that should not scroll.
OUT_OF_SIGHT = """() => [...document.querySelectorAll("header p, main :is(h3, output, p)")]
    .filter((element) => {
        const { right, bottom, width } = element.getBoundingClientRect();
        const isCut = element.scrollWidth > element.clientWidth + 1;
        const isBelow = bottom > innerHeight && innerWidth >= 1000;
        return width > 0 && (isCut || right > innerWidth || isBelow);
    })
    .map((element) => element.textContent)"""
WAVEFORMS = ["repeater", "cooperative", "time-reversal", "relay", "reflector"]
LAPTOP, PHONE = {"width": 1093, "height": 614}, {"width": 400, "height": 800}
expect.set_options(timeout=60_000)


class Monitor(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        driver = sync_playwright().start()
        cls.addClassCleanup(driver.stop)
        cls.browser = driver.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium")),
            args=["--disable-gpu", "--disable-quic"],
        )

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.page = self.browser.new_page(viewport={"width": 1366, "height": 680})
        self.errors, self.requests, self.started = [], [], []
        self.page.on("console", lambda it: it.type == "error" and self.errors.append(it.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def tearDown(self):
        self.page.close()
        self.assertEqual(self.errors, [])
        elsewhere = [url for url in self.requests if "://127.0.0.1:" not in url]
        self.assertEqual(elsewhere, [])

    def start(self, *arguments, address="0"):
        command = [os.environ["ECHOMODEM"], *arguments, "--json", "--monitor", address]
        modem = subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        self.enterContext(modem)
        self.addCleanup(modem.kill)
        self.started.append(modem)
        self.url = next(line for line in modem.stderr if "monitor is at" in line).split()[-1]
        return modem

    def watch(self, *arguments):
        modem = self.start(*arguments)
        self.page.goto(self.url)
        # Earlier modems would only take time from this one.
        for earlier in self.started[:-1]:
            earlier.kill()
        expect(self.page.locator("#state")).to_have_text("Live")
        return modem

    def modem(self, *arguments):
        command = [os.environ["ECHOMODEM"], *arguments]
        return subprocess.run(command, cwd=self.folder, capture_output=True, check=True).stdout

    def until(self, read, is_awaited):
        deadline = time.monotonic() + 60
        while not is_awaited(value := read()):
            self.assertLess(time.monotonic(), deadline, value)
            self.page.wait_for_timeout(100)
        return value

    def number(self, selector):
        text = self.page.inner_text(selector).replace("−", "-").replace(",", "")
        found = re.search(r"-?\d[\d.e+-]*", text)
        return float(found[0]) if found else float("nan")

    def end_of_paths(self) -> float:
        found = re.search(r"end at (\d+)", self.page.inner_text("#delays-note"))
        return float(found[1]) if found else float("nan")

    def expect_all_in_sight(self) -> None:
        for size in [PHONE, LAPTOP]:
            self.page.set_viewport_size(size)
            self.assertEqual(self.page.evaluate(OUT_OF_SIGHT), [], size)

    def after_frames(self, frames):
        self.until(lambda: self.number("#tile-frames output"), lambda good: good >= frames)

    def traced(self, plot):
        return self.page.locator(f"#{plot}").evaluate(TRACED)

    def expect_drawn(self, plots):
        for plot in plots:
            self.until(lambda plot=plot: len(self.traced(plot)), lambda columns: columns >= 6)

    def enter(self, key, value):
        self.page.fill(f'[name="{key}"]', value)
        self.page.press(f'[name="{key}"]', "Enter")

    def download(self, button):
        with self.page.expect_download() as download:
            self.page.click(button)
        path = self.folder / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def test_the_plots_draw_and_repeaters_off_raise_the_ber(self):
        self.watch("run", "repeater")
        expect(self.page.locator('[name="channel.snr_db"]')).to_have_value("20")
        self.after_frames(1500)
        self.expect_drawn(PLOTS)
        self.assertTrue(self.page.evaluate("document.documentElement.scrollHeight <= innerHeight"))
        before = self.number("#tile-ber output")
        # They differ by the estimate's 0.3 dB, and by chance: 1,500 frames give about ±35 %.
        self.assertLess(1 / 3, before / self.number("#tile-predicted output"))
        self.assertLess(before / self.number("#tile-predicted output"), 3)
        good = self.number("#tile-frames output")
        self.page.get_by_label("All repeaters").click()
        self.until(lambda: self.number("#tile-frames output"), lambda fresh: fresh < good)
        self.after_frames(1500)
        # Over long runs the ratio is nearly 4, and 1.5 lies over four standard deviations below.
        self.assertGreater(self.number("#tile-ber output"), 1.5 * before)
        expect(self.page.get_by_label("Repeater 1")).not_to_be_checked()

    def test_stations_can_leave_and_a_focus_is_shown(self):
        self.watch("run", "cooperative", "--set", "waveform.antennas_per_station=2")
        self.expect_drawn(PLOTS)
        self.until(lambda: self.number("#tile-snr output"), lambda snr: 33 < snr < 35.5)
        for station in ["Station 0", "Station 2"]:
            self.page.get_by_label(station).click()
        # One station in three leaves 4.8 dB less.
        self.until(lambda: self.number("#tile-snr output"), lambda snr: 28 < snr < 30.5)
        self.after_frames(10)
        expect(self.page.locator("#ber")).to_have_attribute("title", re.compile("station 2 off"))
        self.watch("run", "time-reversal", "--set", "channel.profile=independent")
        self.until(lambda: self.number("#tile-focusing output"), lambda gain: 4 < gain < 10)
        expect(self.page.locator("#delays-note")).to_contain_text("past the focus")
        self.expect_drawn(PLOTS)

    def test_a_surface_can_grow_and_a_relay_get_noisy(self):
        self.watch("run", "reflector", "--set", "sample_rate=1.92e6")
        self.expect_drawn(PLOTS)
        # Sixteen elements add 22 dB to the flowgraph's 12.
        self.enter("channel.elements", "16")
        self.until(lambda: self.number("#tile-snr output"), lambda snr: 32 < snr < 35)
        self.watch("run", "relay")
        self.enter("channel.relay_snr_db", "10")
        self.until(lambda: self.number("#tile-snr output"), lambda snr: 12 < snr < 14.5)

    def test_the_agc_is_switched_on_and_off_and_its_gain_is_shown(self):
        radio = f"radio.args=driver=echovirtual,air=page-{os.getpid()},patient=1,loss_db=55"
        self.watch("run", "virtual-radio", "--set", "sample_rate=240e3", "--set", radio)
        tile, switch = self.page.locator("#tile-gain"), self.page.get_by_role("switch", name="AGC")
        expect(tile).to_contain_text(re.compile(r"30\.0\sdB\s*fixed"))
        switch.click()
        self.until(lambda: self.number("#tile-gain output"), lambda gain: gain > 42)
        expect(tile).to_contain_text("AGC")
        self.enter("radio.rx_gain_db", "35")
        expect(tile).to_contain_text(re.compile(r"35\.0\sdB\s*fixed"))
        expect(switch).not_to_be_checked()

    def test_moving_a_delay_moves_its_echo(self):
        self.watch("run", "repeater", "--set", "channel.snr_db=40")

        def echo_ends(delay):
            self.enter("channel.repeaters.1.delay", str(delay))
            # Two hops of six taps add ten samples, and a path is two samples wide.
            self.until(self.end_of_paths, lambda end: 8 <= end - delay <= 12)
            return max(self.traced("delays"))

        early, late = echo_ends(12), echo_ends(20)
        # The plot spans 57 samples, and at this SNR its floor is out of sight.
        width = self.page.locator("#delays").evaluate("canvas => canvas.width")
        self.assertAlmostEqual((late - early) / width * 57, 8, delta=3)
        self.enter("channel.repeaters.1.delay", "-4")
        expect(self.page.locator("#refusal")).to_contain_text("from 0 to 65536")
        expect(self.page.locator('[name="channel.repeaters.1.delay"]')).to_have_value("20")
        self.assertIn("delay = 20", self.download("#flowgraph").read_text())

    def test_a_late_echo_stays_in_the_plot_or_the_caption_says_that_it_is_not_seen(self) -> None:
        self.watch("run", "repeater", "--set", "channel.repeaters.1.delay=55")
        self.until(self.end_of_paths, lambda end: 63 <= end <= 67)
        self.enter("channel.repeaters.1.delay", "300")
        unseen = re.compile(r"end at 310\ssamples; some are unseen")
        expect(self.page.locator("#delays-note")).to_contain_text(unseen)

    def test_no_text_is_cut_off_in_a_small_window(self) -> None:
        for waveform in WAVEFORMS:
            slow = ["--set", "sample_rate=480e3", "--set", "channel.snr_db=12"]
            self.watch("run", waveform, *slow, "--set", "channel.cfo_hz=-123.4")
            expect(self.page.locator("#tile-ber output")).to_contain_text("e−")
            self.expect_all_in_sight()

    def test_what_the_front_end_removes_hides_neither_warnings_nor_the_verdict(self) -> None:
        settings = [
            "snr_db=25",
            "level_db=-36",
            "neighbour={level_db=20,offset_hz=800e3,bandwidth_hz=200e3}",
            "spurs=[{level_db=10,offset_hz=52.7e3},{level_db=3,offset_hz=-201e3}]",
            "impulses={level_db=45,every=50000}",
            # Without a CFO, LO leakage is a DC offset.
            "cfo_hz=5000",
            "lo_leakage_db=-15",
            "iq_gain_db=0.5",
            # The emulator warns of this, but the link still works.
            "repeaters=[{delay=40,gain=0.01}]",
        ]
        self.watch("run", "wire", *(f"--set=channel.{setting}" for setting in settings))
        kinds = ["a neighbour", "2 spurs", "LO leakage", "IQ imbalance", "impulses"]
        expect(self.page.locator("#removed b")).to_have_text(kinds)
        expect(self.page.locator("#removed")).to_contain_text("the strongest at 52.7 kHz, +10 dBc")
        expect(self.page.locator(".warning").last).to_contain_text("the last echo")
        expect(self.page.locator(".verdict")).to_contain_text("arrived intact")
        self.expect_all_in_sight()
        for line in self.page.locator("#diagnosis p").all():
            expect(line).to_be_in_viewport(ratio=0.99)
        self.watch("run", "wire")
        expect(self.page.locator("#removed")).to_be_hidden()

    def test_a_replay_stays_up_until_its_page_is_closed(self) -> None:
        link = ["repeater", "--set", "sample_rate=1e5", "--set", "channel.snr_db=12"]
        self.modem("tx", *link, "--seconds", "4", "--out", "short.sigmf")
        modem = self.start("rx", "short.sigmf")
        self.page.goto(self.url)
        expect(self.page.locator("#state")).to_have_text("Finished")
        # A page that has not asked for five seconds counts as closed.
        self.page.wait_for_timeout(6000)
        self.assertIsNone(modem.poll())
        expect(self.page.locator(".verdict")).to_contain_text("arrived intact")
        expect(self.page.locator("#reset")).to_be_disabled()
        self.expect_drawn(PLOTS)
        self.assertEqual(len(sigmf.fromfile(str(self.download("#failed"))).get_annotations()), 8)
        self.page.close()
        self.assertEqual(modem.wait(60), 0)

    def test_at_a_terminal_a_short_replay_waits_for_its_page(self) -> None:
        self.modem("tx", "wire", "--set=waveform.modulation=16qam", "--frames=5", "--out=a.cf32")
        screen, terminal = os.openpty()
        modem = subprocess.Popen(
            [os.environ["ECHOMODEM"], "rx", "wire", "--in=a.cf32", "--monitor=0"],
            cwd=self.folder,
            env={**os.environ, "TERM": "xterm"},
            stdout=terminal,
            stderr=terminal,
        )
        self.enterContext(modem)
        self.addCleanup(modem.kill)
        os.close(terminal)
        lines = self.enterContext(open(screen, encoding="utf-8"))
        url = next(line for line in lines if "monitor is at" in line).split()[-1]
        self.assertIn("within 30 s", next(line for line in lines if "replay has ended" in line))
        self.page.goto(url)
        expect(self.page.locator("#state")).to_have_text("Finished")
        expect(self.page.locator("#headline")).to_contain_text("16qam")
        expect(self.page.locator("#tile-frames output")).to_have_text("5")
        self.expect_drawn(["constellation", "spectrum", "response"])
        self.page.close()
        modem.send_signal(signal.SIGINT)
        self.assertEqual(modem.wait(60), 0)

    def test_the_page_says_when_the_modem_stops_and_reconnects(self):
        modem = self.watch("run", "repeater")
        for how, name in [(signal.SIGINT, "wire"), (signal.SIGKILL, "field")]:
            self.enter("channel.snr_db", "999")
            expect(self.page.locator("#refusal")).to_contain_text("must be a number")
            modem.send_signal(how)
            modem.wait()
            expect(self.page.locator("#state")).to_have_text("Stopped")
            expect(self.page.locator("#diagnosis")).to_contain_text("The modem has stopped")
            expect(self.page.locator("#reset")).to_be_disabled()
            modem = self.start("run", name, address=self.url)
            expect(self.page.locator("#state")).to_have_text("Live")
            expect(self.page.locator("#headline")).to_contain_text(name)
            expect(self.page.locator("#refusal")).to_be_empty()
            self.after_frames(10)
        # The browser itself logs each try that nothing answers.
        self.errors = [text for text in self.errors if "net::ERR_" not in text]

    def test_a_transmitter_and_a_recording_with_a_token(self):
        self.watch("tx", "wire", "--out", os.devnull, "--monitor-token", "sesame-1234")
        self.expect_drawn(["constellation", "spectrum", "waterfall"])
        expect(self.page.locator("#ber")).to_be_hidden()
        self.page.select_option('[name="waveform.modulation"]', "16qam")
        expect(self.page.locator("#headline")).to_contain_text("16qam")
        slow = ["--set", "sample_rate=2e4", "--set", "waveform.spreading=false"]
        self.modem("tx", "repeater", *slow, "--seconds", "120", "--out", "slow.sigmf")
        self.watch("rx", "slow.sigmf")
        self.expect_drawn(PLOTS)

    def test_names_stay_text_and_other_programs_read_the_outputs(self):
        name = '<img src=x onerror="throw 1">\\.toml'
        self.modem("init", "repeater", name)
        self.watch("run", name, "--set", "channel.snr_db=15")
        expect(self.page.locator("#headline")).to_contain_text(name)
        expect(self.page.locator("img")).to_have_count(1)
        expect(self.page.locator("#failed")).to_have_text("Save failed frames (8)")
        archive = self.download("#failed")
        recording = sigmf.fromfile(str(archive))
        recording.validate()
        errors = sum(frame["echomodem:bit_errors"] for frame in recording.get_annotations())
        replay = json.loads(self.modem("rx", archive, "--json").splitlines()[-1])
        self.assertEqual([replay["frames_damaged"], replay["bit_errors"]], [8, errors])

        self.after_frames(1)
        text = self.page.request.get(f"{self.url}metrics").text()
        metrics = {family.name: family for family in text_string_to_metric_families(text)}
        self.assertEqual(metrics["echomodem_info"].samples[0].labels, {"flowgraph": name})
        self.assertEqual(metrics["echomodem_frames_ok"].type, "counter")
        self.assertGreater(metrics["echomodem_frames_ok"].samples[0].value, 0)
        self.assertEqual(metrics["echomodem_sample_rate"].samples[0].value, 1.92e6)
