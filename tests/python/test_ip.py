"""IP between modems in network namespaces of their own."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts" / "ip_link.py"
# At this rate a slow computer keeps up with two radios.
SLOWLY = ["--set", "sample_rate=480e3", "--set", "frame.code=ldpc-1/2"]
NAMESPACE = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])


def in_a_namespace(script):
    command = [*NAMESPACE, "bash", "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)


class Ip(unittest.TestCase):
    def check_link(self, *arguments):
        command = [sys.executable, SCRIPT, *arguments]
        result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        # A computer that pauses can cost a radio a frame.
        self.assertGreaterEqual(result["replies"], result["pings"] - 2, result)
        self.assertGreater(result["tcp_bps"], 0, result)
        near, far = result["modems"]
        self.assertEqual([near["status"], far["status"]], [0, 0])
        self.assertGreater(far["packets"]["received"], result["pings"])
        self.assertLessEqual(far["packets"]["received"], near["packets"]["sent"])
        # The two send different numbers of frames, and that is no loss.
        self.assertLessEqual(near["frames_lost"] + far["frames_lost"], 4, result)

    def test_ping_and_tcp_cross_two_pipes(self):
        self.check_link("pipes", "1", "wideband", "--set", "sample_rate=1e6")

    def test_ping_and_tcp_cross_the_virtual_radio(self):
        for model in ["b210", "lime"]:
            with self.subTest(model):
                self.check_link(f"{model},slack_ms=1000", "1", "virtual-radio", *SLOWLY)

    def test_a_frame_that_none_follows_is_padded_to_a_hackrfs_block(self):
        radio = f"--set radio.args=driver=echovirtual,air=lone-{os.getpid()},ppm=0,slack_ms=1000"
        link = f"wire --set sample_rate=480e3 --set radio.frequency=915e6 {radio}"
        heard = Path(self.enterContext(tempfile.TemporaryDirectory())) / "heard.sigmf-meta"
        done = in_a_namespace(f"""
            echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6
            $ECHOMODEM tx {link},model=hackrf --tun near & sender=$!
            $ECHOMODEM rx {link},model=rtlsdr --tun far --frames 5 --seconds 20 \
                --record {heard} --annotate
            kill -TERM $sender
            wait $sender
        """)
        self.assertEqual(done.returncode, 0, done.stderr)
        starts = [it["core:sample_start"] for it in json.loads(heard.read_text())["annotations"]]
        # An idle link sends five frames a second. Without padding they would wait in the driver,
        # and then leave together in one block, which is 65,536 samples at the flowgraph's rate.
        self.assertGreater(starts[4] - starts[0], 65_536 / 2, starts)

    def test_a_missing_permission_is_named(self):
        done = in_a_namespace(
            "setpriv --bounding-set=-net_admin $ECHOMODEM tx wire --tun e0 --out -"
        )
        self.assertEqual(done.returncode, 2, done.stderr)
        self.assertIn("CAP_NET_ADMIN", done.stderr)
        self.assertIn("ip tuntap add dev e0 mode tun", done.stderr)

    def test_tx_and_rx_carry_packets_one_way_until_an_interface_is_deleted(self):
        done = in_a_namespace("""
            set -o pipefail
            ip tuntap add dev near mode tun
            ip address add 10.99.0.1/24 dev near
            ip link set dev near up
            { for try in $(seq 400); do
                  [ "$(ip link show | grep -c LOWER_UP)" = 2 ] && break
                  sleep 0.05
              done
              ping -c3 -i0.05 -W0.5 -s3000 10.99.0.2
              ip link delete dev near; } >&2 &
            $ECHOMODEM tx wire --tun near --out - | $ECHOMODEM rx wire --in - --tun far --json
        """)
        self.assertEqual(done.returncode, 1, done.stderr)
        self.assertIn("the interface near has gone", done.stderr)
        # Each ping is three IP fragments.
        self.assertGreaterEqual(json.loads(done.stdout.splitlines()[-1])["packets"]["received"], 9)
