#!/usr/bin/env bash
# Draws the figures of docs/reflector.md, and sweeps the cases of table II of Patra and Mahapatro
# into table-2.csv.
#
#   scripts/reflector_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
flowgraph=reflector
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

effort=(--max-trials 10000 --set frame.payload_bytes=236)
both=(--vary "receiver.equalizer=alamouti,mmse" --set waveform.modulation=64qam)

"$ECHOMODEM" analyze spectrum reflector --out spectrum.csv --force
draw reflector-spectrum spectrum.csv

# Each curve stops at about the SNR beyond which its trials would hold no error.
flat=("${effort[@]}" --method "waveform,semi-analytic" --set channel.profile=flat)
for elements_and_snr in 0:20 2:15 4:5 8:-2.5 16:-10; do
    elements=${elements_and_snr%:*}
    sweep "flat-$elements" "$elements elements" "${flat[@]}" --set waveform.modulation=qpsk \
        --set channel.elements="$elements" --snr "-25:2.5:${elements_and_snr#*:}"
done
draw reflector-flat flat-?.csv flat-16.csv

for profile in eva etu; do
    sweep "$profile" "" "${effort[@]}" "${both[@]}" --snr -10:5:45 \
        --set channel.profile="$profile" --vary channel.elements=0,2,4
    draw "reflector-$profile" "$profile.csv"
done

sweep orders "" "${effort[@]}" --snr -5:5:45 --set channel.profile=eva --set channel.elements=2 \
    --vary waveform.modulation=qpsk,16qam,64qam,128qam,256qam
draw reflector-orders orders.csv

phases=("${effort[@]}" --set channel.elements=16 --method "waveform,semi-analytic")
sweep ideal ideal "${phases[@]}" --snr -15:2.5:-2.5
sweep two-bits "2 bits" "${phases[@]}" --set channel.phase_bits=2 --snr -15:2.5:-2.5
sweep one-bit "1 bit" "${phases[@]}" --set channel.phase_bits=1 --snr -15:2.5:0
sweep random random "${phases[@]}" --set channel.phases=random --snr -15:2.5:15
draw reflector-phases ideal.csv two-bits.csv one-bit.csv random.csv

# Six bits a point put Eb/N0 of −10 and 10 dB at these SNRs. At 100 dB only the floor is left.
sweep table-2 "" "${effort[@]}" "${both[@]}" --snr -2.22,17.78,100 \
    --vary channel.profile=epa,eva,etu --vary channel.elements=0,2,4,8,16
