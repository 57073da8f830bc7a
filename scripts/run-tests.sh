#!/usr/bin/env bash
# Usage: run-tests.sh FOLDER_OR_FILE…
# Runs mocha on each in turn, and ends with one line of totals. The suites of one run share a broker, which
# integration/support/kafka.ts starts at first need and ends with that run.
set -uo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

output=$(mktemp)
trap 'rm -f "$output"' EXIT
passed=0 failed=0 skipped=0

count() {
  local found
  found=$(sed -n -E "s/^  ([0-9]+) $1( \(.*\))?$/\1/p" "$output" | tail -n 1)
  echo "${found:-0}"
}

for suite in "$@"; do
  node_modules/.bin/mocha --no-color ${CI:+--forbid-only} "$suite" | tee "$output"
  status=${PIPESTATUS[0]}
  failures=$(count failing)
  # A run that crashed, or was ended before its summary, has failed without counting a failure.
  if ((failures == 0)) && { ((status != 0)) || ! grep -qE '^  [0-9]+ passing' "$output"; }; then failures=1; fi
  passed=$((passed + $(count passing)))
  failed=$((failed + failures))
  skipped=$((skipped + $(count pending)))
done

echo "$passed passed, $failed failed, $skipped skipped"
((failed == 0))
