#!/usr/bin/env bash
# Draws the figures of docs/cooperative.md: figures 4 to 9 of Verde, Darsena and Scaglione, and the
# coverage expansion.
#
#   scripts/cooperative_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
flowgraph=cooperative
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

random=gaussian,uniform-phase,haar,antenna-selection
# Frames of one symbol see the most channels in a given time.
both=(--method "waveform,semi-analytic" --set frame.payload_bytes=28)

for equalizer in zf mmse; do
    for antennas in 1 4; do
        name=cooperative-$equalizer-$antennas rules=centralized,$random
        [ $antennas = 1 ] || rules+=,delay,single
        link=(--set "receiver.equalizer=$equalizer" --set "waveform.antennas_per_station=$antennas")
        sweep "$name" "" "${link[@]}" "${both[@]}" --vary "waveform.rule=$rules" --snr 0:5:30
        sweep "$name-bound" "" "${link[@]}" --method bound --snr 5:5:30 \
            --vary waveform.rule=centralized,gaussian
        draw "$name" "$name.csv" "$name-bound.csv" \
            --title "${equalizer^^}; antennas at each station: $antennas"
    done
    name=cooperative-$equalizer-correlation
    sweep "$name" "" --set "receiver.equalizer=$equalizer" "${both[@]}" --snr 20 --precision 0.03 \
        --vary "waveform.rule=$rules" --vary channel.correlation=0,0.2,0.4,0.6,0.7,0.8,0.9
    draw "$name" "$name.csv" --x-label "Receive correlation" --title "${equalizer^^} at 20 dB"
done

"$ECHOMODEM" analyze gains cooperative --set receiver.equalizer=zf --force \
    --vary waveform.rule=centralized,gaussian,haar --set waveform.sought_antennas=32 \
    --vary waveform.antennas_per_station=2,3,4,6,8,12,16,24,32 --out cooperative-coverage.csv
draw cooperative-coverage cooperative-coverage.csv --y coverage_percent \
    --x waveform.antennas_per_station --x-label "Antennas at each station"
