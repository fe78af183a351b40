#!/usr/bin/env bash
# Draws the figures of docs/time-reversal.md: figure 2 of Nguyen and others, their formulas side by
# side, and how the focus fades with distance and with age.
#
#   scripts/time_reversal_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
flowgraph=time-reversal
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

short=(--set frame.payload_bytes=12)
paper=(--set sample_rate=61.44e6 "${short[@]}" --method "waveform,closed-form" --trials 20000)
independent=(--set channel.profile=independent)

sweep siso "1 antenna" "${paper[@]}" --snr 0:2.5:30 --set waveform.antennas=1 \
    --set waveform.back_off=1
sweep miso "2 antennas" "${paper[@]}" --snr 0:2.5:30 --vary waveform.back_off=1,2,4
draw time-reversal-snr siso.csv miso.csv

sweep antennas "" "${paper[@]}" --snr 30 --vary waveform.back_off=1,2,4,8 \
    --vary waveform.antennas=1,2,3,4,6,8 --set waveform.cyclic_prefix=64
draw time-reversal-antennas antennas.csv --x-label Antennas

"$ECHOMODEM" analyze gains time-reversal --set sample_rate=61.44e6 --out gains.csv --force \
    --vary waveform.back_off=1,2,4,8 --vary waveform.antennas=1,2,3,4,5,6,7,8
draw time-reversal-gain gains.csv --x waveform.antennas --x-label Antennas --y snr_gain_db

sweep forms "" --method exact,closed-form,high-snr,low-snr --set waveform.back_off=2 --snr -10:1:12
draw time-reversal-forms forms.csv

sweep place "" "${independent[@]}" "${short[@]}" --snr 10 --trials 3000 \
    --set channel.place=elsewhere --set waveform.antennas=4 --vary waveform.back_off=1,4,16 \
    --vary channel.correlation=0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1
draw time-reversal-place place.csv --y nmse_db --x-label "Correlation with the focus"

"$ECHOMODEM" sweep time-reversal "${independent[@]}" "${short[@]}" --snr 10 --trials 5000 \
    --set waveform.antennas=4 --vary channel.doppler_hz=5,20 --out age.csv \
    --vary channel.sounding_age_ms=0,2,4,6,8,10,13,16,19,24,30,40 >/dev/null
draw time-reversal-age age.csv --y nmse_db --x-label "Age of the sounding (ms)"
