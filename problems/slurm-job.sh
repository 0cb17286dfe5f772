#!/bin/sh
# Runs one evaluation as a job of Slurm, and passes on its output and its exit status. The arguments
# are those of sbatch: options, a script, and the script's arguments.
#
#   mansamp solve --x0 1,2 --workers 8 --scratch . -- sh slurm-job.sh --time=30 ./sim.sh
#
# The job is cancelled when the evaluation is ended. It is known by its name, since the signal can
# come before its number does. setsid lets scancel outlive this script, which is killed soon after.
name=mansamp-$(hostname)-$$
# If mansamp is killed, a message into its closed pipe must not end this script first.
trap '' PIPE
trap 'setsid scancel --me --name="$name" 2>/dev/null; exit 143' TERM
job=$MANSAMP_SCRATCH/job
sbatch --wait --quiet --job-name="$name" --output="$job.out" --error="$job.err" "$@" >&2 &
wait $!
status=$?
[ ! -e "$job.out" ] || cat "$job.out"
[ ! -e "$job.err" ] || cat "$job.err" >&2
exit $status
