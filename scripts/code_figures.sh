#!/usr/bin/env bash
# Draws the figures of docs/codes.md: the iterative receiver, and frame errors for each modulation
# and code.
#
#   scripts/code_figures.sh [FOLDER]
#
# The folder is `figures` by default. Run again, the script resumes its sweeps there.
# shellcheck source=scripts/figure_tools.sh
. "$(dirname "$0")/figure_tools.sh"

iterative=(--set receiver.equalizer=iterative)
estimated=(--set receiver.csi=estimated)
limits=(--precision 0.1 --max-trials 6e4)
sweep mmse MMSE --snr 6:2:22 "${limits[@]}"
sweep iterative iterative --snr 6:2:18 "${limits[@]}" "${iterative[@]}"
sweep estimated "iterative, estimated" --snr 6:2:18 "${limits[@]}" "${iterative[@]}" \
    "${estimated[@]}"
sweep bound "" --snr 6:1:18 --method matched-filter
draw iterative mmse.csv iterative.csv estimated.csv bound.csv --y-min 1e-5

# Each modulation, and the SNR at which its lowest rate begins to work.
starts=(bpsk:-4 pi2-bpsk:-4 qpsk:-2 8psk:2 16psk:4 64psk:10 16qam:3 64qam:7 128qam:9 256qam:11)
for entry in "${starts[@]}"; do
    modulation=${entry%:*} first=${entry#*:} files=()
    for code in ldpc-1/3 ldpc-1/2 ldpc-2/3 ldpc-3/4 ldpc-5/6; do
        name=$modulation-${code/\//-}
        files+=("$name.csv")
        # Each curve goes on until no frame of 3,000 fails.
        for ((snr = first; snr < 60; snr += 2)); do
            said=$(sweep "$name" "$code" --snr="$snr" --precision 0.15 --max-trials 3000 \
                "${iterative[@]}" "${estimated[@]}" --set "waveform.modulation=$modulation" \
                --set "frame.code=$code" 2>&1) || { echo "$said" >&2 && exit 1; }
            ! grep -q "^$snr,0," "$name.csv" || break
        done
        echo "$name.csv" >&2
    done
    draw "fer-$modulation" "${files[@]}" --y fer --y-min 1e-3 --title "$modulation"
done
