# Read by the commands in this folder, which stand in front of the scheduler's own during a run.
# cluster.py says why. This takes the folder off the PATH again, so that no job inherits it.
here=${0%/*}
name=${0##*/}
notes=${ODTR_SUBMISSIONS:-/dev/null}
unset ODTR_SUBMISSIONS
while case ":$PATH:" in *":$here:"*) true ;; *) false ;; esac; do
  path=":$PATH:"
  path="${path%%":$here:"*}:${path#*":$here:"}"
  path=${path#:}
  PATH=${path%:}
done

# Run the submit command. Note what it calls the job, or why it refused.
submit() {
  errors=$(mktemp "$notes/errors.XXXXXX" 2> /dev/null) || exec "$name" "$@"
  job=$("$name" "$@" 2> "$errors")
  status=$?
  said=$(cat "$errors")
  rm -f "$errors"
  if [ "$status" -eq 0 ]; then
    printf '%s\n' "$job" >> "$notes/accepted"
    [ -z "$said" ] || printf '%s\n' "$said" >&2
  else
    printf '%s\0' "${said:-$name exited with $status}" >> "$notes/refused"
  fi
  [ -z "$job" ] || printf '%s\n' "$job"
  exit "$status"
}

# List Slurm's queue as "id|state". A job that was accepted and is no longer listed is UNKNOWN,
# which makes Snakemake look for its outputs.
slurm_states() {
  accepted=$(grep -x '[0-9][0-9]*' "$notes/accepted" 2> /dev/null)
  listed=$(squeue --all "$@") || exit
  printf '%s\n' "$listed"
  for job in $accepted; do
    printf '%s\n' "$listed" | grep -q "^${job}[|_]" || echo "$job|UNKNOWN"
  done
}
