#!/usr/bin/env bash
# Draws figures 1 and 2 of Iimori and Hama: the BER and the diversity with no, one and two
# repeaters.
#
#   scripts/paper_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

# curves NAME LABEL FLAGS...
curves() {
    sweep "$1-theory" "${@:2}" --method rare-event --snr 0,5:2.5:45 --precision 0.1
    # Frames of one symbol see the most channels in a given time.
    sweep "$1-waveform" "${@:2}" --set frame.payload_bytes=14 --snr 0,5:2.5:25 --precision 0.1 \
        --max-trials 3e7
}

curves direct "direct path only" --set 'channel.repeaters=[]'
curves one "one repeater" --set 'channel.repeaters=[{inbound={taps=6},outbound={taps=6},delay=8}]'
curves two "two repeaters"
draw ber {direct,one,two}-{waveform,theory}.csv
draw diversity {direct,one,two}-{waveform,theory}.csv --y diversity
