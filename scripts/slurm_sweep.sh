#!/usr/bin/env bash
# Runs a sweep as a Slurm job array, and merges its shards once all have finished.
#
#   scripts/slurm_sweep.sh SHARDS RESULT.csv FLOWGRAPH --snr LIST --trials N [FLAGS...]
#
# The shards and their logs go to RESULT.csv.shards/. Run again, each shard resumes. Edit the lines
# below, or set SBATCH_PARTITION and the like. ECHOMODEM names the program, if it is not on the PATH.
#
#SBATCH --job-name=echomodem
#SBATCH --cpus-per-task=1
#SBATCH --mem=256M
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail
export ECHOMODEM=${ECHOMODEM:-echomodem}

refuse() {
    echo "error: $1" >&2
    exit 2
}

# Each task of the array runs this script again.
if [ "${1:-}" = --task ]; then
    exec "$ECHOMODEM" sweep "${@:4}" --shard "$SLURM_ARRAY_TASK_ID/$2" \
        --out "$3/$SLURM_ARRAY_TASK_ID-of-$2.csv" --threads "${SLURM_CPUS_PER_TASK:-1}" >/dev/null
elif [ "${1:-}" = --merge ]; then
    exec "$ECHOMODEM" merge "$3"/*-of-"$2".csv --out "$4" >/dev/null
fi

[[ $# -ge 3 && $1 =~ ^[1-9][0-9]*$ ]] ||
    refuse "usage: $0 SHARDS RESULT.csv FLOWGRAPH --snr LIST --trials N [FLAGS...]"
shards=$1 result=$2 folder=$2.shards
[ ! -s "$result" ] || refuse "$result exists; name another file, or remove it"
# A mistake should show now, and not after a wait in the queue.
"$ECHOMODEM" sweep "${@:3}" --shard "1/$shards" --threads 1 --out "$result" --dry-run
mkdir -p "$folder"
logs=${folder//%/%%}
array=$(sbatch --parsable --array="1-$shards" --output="$logs/%a.log" "$0" \
    --task "$shards" "$folder" "${@:3}")
merge=$(sbatch --parsable --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes \
    --output="$logs/merge.log" "$0" --merge "$shards" "$folder" "$result")
echo "Job ${array%%;*} runs $shards shards; job ${merge%%;*} then writes $result."
