# Runs steps side by side, and prints each one's output whole when it ends. Its files go in $scratch.

# One more than the cores, since some steps mostly wait for a server or a download.
at_once=$(($(nproc) + 1))
started=()

# step TITLE COMMAND...: starts the command as soon as there is room. It stops at its first failure.
step() {
  while [ "$(jobs -pr | wc -l)" -ge "$at_once" ]; do sleep 0.5; done
  _run_step "$scratch/step-${#started[@]}" "$@" </dev/null &
  started+=("$1")
}

_run_step() {
  local log=$1 title=$2 began=$SECONDS verdict=FAILED
  shift 2
  echo "-- $title"
  # Bash ignores -e within a condition, so the status is read afterwards.
  set +e
  (
    set -e
    "$@"
  ) >"$log" 2>&1
  [ $? = 0 ] && verdict=passed && touch "$log.passed"
  {
    flock 9
    printf '\n== %s: %s in %d s\n' "$title" "$verdict" $((SECONDS - began))
    cat "$log"
  } 9>"$scratch/printing"
}

# Waits for every step, and ends the script unless all have passed.
finish_steps() {
  wait
  local number failed=0
  for number in "${!started[@]}"; do
    [ ! -e "$scratch/step-$number.passed" ] || continue
    failed=1
    printf '\nFAILED: %s\n' "${started[number]}"
    tail -n 20 "$scratch/step-$number"
  done
  [ "$failed" = 0 ] || exit 1
}
