#!/usr/bin/env bash
# Installs SoapySDR and the drivers for the radios named, on Debian or Ubuntu.
set -euo pipefail

usage() {
    cat <<'END'
Usage: hardware/setup.sh [--dry-run] RADIO...

  usrp      UHD and its SoapySDR module, and the FPGA images from Ettus Research
  lime      LimeSuite and its SoapySDR module
  hackrf, bladerf, rtlsdr
            That radio's library, tools and SoapySDR module
  pluto     libiio, and SoapyPlutoSDR where the system packages it
  limesuiteng
            Only what building LimeSuiteNG needs, since it has no package
  virtual   A C++ compiler, for the virtual radio

Each also installs SoapySDR. --dry-run prints the commands and runs none.
END
}

dry_run=false
wants_images=false
packages=()
advice=()
for word in "$@"; do
    case $word in
    --dry-run) dry_run=true ;;
    -h | --help) usage && exit 0 ;;
    usrp | uhd | b200 | b210 | n210 | x310)
        packages+=(soapysdr-module-uhd uhd-host)
        wants_images=true
        advice+=("For real-time priority, join the group usrp and then log in again:
  sudo groupadd -f usrp && sudo adduser \$USER usrp")
        ;;
    lime | limesdr-usb | limesdr-mini) packages+=(soapysdr-module-lms7 limesuite limesuite-udev) ;;
    hackrf) packages+=(soapysdr-module-hackrf hackrf) ;;
    bladerf)
        packages+=(soapysdr-module-bladerf bladerf)
        advice+=("A bladeRF also needs the FPGA image for its model, from Nuand.")
        ;;
    rtlsdr | rtl-sdr) packages+=(soapysdr-module-rtlsdr rtl-sdr) ;;
    pluto)
        packages+=(libiio-utils)
        if apt-cache show soapysdr-module-plutosdr >/dev/null 2>&1; then
            packages+=(soapysdr-module-plutosdr)
        else
            packages+=(libiio-dev libad9361-dev cmake g++ make)
            advice+=("This system has no package of SoapyPlutoSDR. Install it from its source.")
        fi
        ;;
    limesuiteng)
        packages+=(libusb-1.0-0-dev cmake g++ make)
        advice+=("Now install LimeSuiteNG from its source. It includes the SoapySDR module.")
        ;;
    virtual) packages+=(g++) ;;
    *) echo "error: no such radio: $word" >&2 && usage >&2 && exit 2 ;;
    esac
done
[ ${#packages[@]} != 0 ] || { usage >&2 && exit 2; }

as_root() {
    [ "$(id -u)" = 0 ] || set -- sudo "$@"
    echo "+ $*"
    $dry_run || "$@"
}

if ! $dry_run && ! command -v apt-get >/dev/null; then
    echo "error: this script needs apt. Install SoapySDR 0.8 with its headers, pkg-config, and" \
        "your radio's SoapySDR module with your system's package manager." >&2
    exit 1
fi
as_root apt-get update
# The recommended packages would bring every other SoapySDR driver.
as_root apt-get install -y --no-install-recommends \
    pkg-config libsoapysdr-dev soapysdr-tools "${packages[@]}"
if $wants_images; then
    as_root uhd_images_downloader --types 'b2xx|usrp2|x3xx'
fi

for line in "${advice[@]}"; do
    printf '\n%s\n' "$line"
done
cat <<'END'

Plug USB radios in again, so that the new permissions apply. Then:
  cargo install --path . --features soapy
  echomodem devices
hardware/README.md goes on from there.
END
