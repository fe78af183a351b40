#!/usr/bin/env bash
# Draws the figures of docs/relay.md: the three receivers, and the scenarios of figures 2 to 6 of
# Eghbali, Muhaidat and Al-Dhahir. It prints the SNRs of that page's tables.
#
#   scripts/relay_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
flowgraph=relay
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

effort=(--precision 0.04 --max-trials 150000 --set frame.payload_bytes=52)
snrs=12:2:26

# scenario NAME LABEL MEMORIES FLAGS...: sweeps MMSE and the two-stage receiver into NAME.csv.
scenario() {
    sweep "$1" "$2" --snr "$snrs" "${effort[@]}" --vary receiver.equalizer=mmse,two-stage \
        --set "channel.memory=[$3]" "${@:4}"
    crossings "$1" ser 1e-2
}

# bound NAME LABEL MEMORIES FLAGS...: sweeps the matched-filter bound into NAME-bound.csv.
bound() {
    sweep "$1-bound" "$2" --snr "$snrs" --method matched-filter --precision 0.04 \
        --set "channel.memory=[$3]" "${@:4}"
    crossings "$1-bound" ser 1e-2
}

sweep linear mmse --snr 10:2:28 "${effort[@]}" --method waveform,semi-analytic
for name in two-stage iterative; do
    sweep "$name" "$name" --snr 10:2:26 "${effort[@]}" --set receiver.equalizer="$name"
    crossings "$name" ser 1e-2
done
sweep bound "any receiver" --snr 10:2:26 --method matched-filter
draw relay-receivers linear.csv two-stage.csv iterative.csv bound.csv --y ser

for run in scenario bound; do
    $run 2a "3 2 1, K 7 dB" 3,2,1 --set channel.rician_k_db=7
    $run 2b "3 2 1" 3,2,1
    $run 2c "2 3 1" 2,3,1
    $run 3a "3 1 1, K 7 dB" 3,1,1 --set channel.rician_k_db=7
    $run 3b "3 1 1, K 0 dB" 3,1,1 --set channel.rician_k_db=0
    $run 3c "1 3 1, K 0 dB" 1,3,1 --set channel.rician_k_db=0
    $run 3d "1 3 1, K 7 dB" 1,3,1 --set channel.rician_k_db=7
done
draw relay-2 2?.csv 2?-bound.csv --y ser
draw relay-3 3?.csv 3a-bound.csv --y ser

snrs=0:2:30
scenario 4a "relay at 20 dB" 4,3,3 --set channel.rician_k_db=7 --set channel.relay_snr_db=20
scenario 4b "relay at 35 dB" 4,3,3 --set channel.rician_k_db=7 --set channel.relay_snr_db=35
draw relay-4 4?.csv --y ser

snrs=10:2.5:50
effort+=(--set waveform.modulation=64psk --set frame.payload_bytes=80)
scenario 5a "3 1 3, relay at 15 dB" 3,1,3 --set channel.relay_snr_db=15
scenario 5b "4 1 4, relay at 25 dB" 4,1,4 --set channel.relay_snr_db=25
scenario 5c "3 2 6, relay at 25 dB" 3,2,6 --set channel.relay_snr_db=25
draw relay-5 5?.csv --y ser

snrs=20:2.5:42.5
effort+=(--set waveform.block_size=256 --set frame.payload_bytes=340)
scenario 6a "8 5 13" 8,5,13 --set waveform.padding=13
scenario 6b "20 5 25" 20,5,25 --set waveform.padding=25
crossings 6a ser 1e-4
crossings 6b ser 1e-4
draw relay-6 6?.csv --y ser
