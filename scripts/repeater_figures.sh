#!/usr/bin/env bash
# Draws the figures of docs/repeaters.md: where repeaters help, and where they stop helping.
#
#   scripts/repeater_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

both=(--method 'waveform,rare-event' --snr 20)
sweep none "no repeaters" --method rare-event --snr 20 --precision 0.02 --set 'channel.repeaters=[]'

# effect NAME X_LABEL FLAGS...: the BER at 20 dB against one key, beside that without repeaters.
effect() {
    sweep "$1" "two repeaters" "${@:3}"
    draw "$1" "$1.csv" none.csv --x-label "$2"
}

effect noise "SNR at each repeater's input (dB)" "${both[@]}" \
    --vary 'channel.repeaters.*.snr_db=10,12.5,15,17.5,20,22.5,25,30,35,40'
effect correlation "Correlation between hops" "${both[@]}" \
    --vary channel.correlation=0,0.2,0.4,0.6,0.7,0.8,0.9,0.95,1
effect delay "Delay of the second repeater (samples)" --snr 20 \
    --vary "channel.repeaters.1.delay=$(seq -s, 0 2 22),$(seq -s, 23 30),32,34"

filters=(--snr 20 --set 'channel.repeaters.*.filter.bandwidth_hz=1.2e6'
    --vary "channel.repeaters.*.filter.order=1,$(seq -s, 2 2 16)")
sweep filter "delays 8 and 14" "${filters[@]}"
sweep filter-late "delays 12 and 22" "${filters[@]}" \
    --set channel.repeaters.0.delay=12 --set channel.repeaters.1.delay=22
draw filter filter.csv none.csv filter-late.csv --x-label "Order of each repeater's filter"

analyze() {
    "$ECHOMODEM" analyze "$2" repeater --plot "$1.svg" --plot "$1.png" --force "${@:3}"
}

analyze delay-profile delay-profile
analyze subcarriers correlation --vary 'channel.repeaters.*.gain=0,1'
analyze papr papr --trials 1e6
