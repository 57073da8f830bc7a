#!/usr/bin/env bash
# Usage: run-tests.sh [--lint] "FOLDER_OR_FILE…"…
# Runs mocha on each group, and ends with one line of totals. The last goes first, shows its progress, and leaves out
# what the others name. The linter and the others run beside it, one at a time, and print when it has ended.
# The suites of one mocha run share a broker, which integration/support/kafka.ts starts at first need.
set -uo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

logs=$(mktemp -d)
# A background job ignores Ctrl-C, so it has a process group of its own that can be ended whole.
trap '[[ -z ${beside:-} ]] || kill -- "-$beside" 2>/dev/null; rm -rf "$logs"' EXIT
lint=''
[[ ${1:-} != --lint ]] || { lint=yes; shift; }
suites=("$@")
last=$(($# - 1))
passed=0 failed=0 skipped=0

run_suite() {
  local words path
  read -ra words <<<"${suites[$1]}"
  # shellcheck disable=SC2048 # One word for each folder or file.
  for path in ${suites[*]:0:$1}; do words+=(--ignore "$path" --ignore "$path/**"); done
  node_modules/.bin/mocha --no-color ${CI:+--forbid-only} "${words[@]}" 2>&1
  echo $? >"$logs/$1.status"
}

run_others() {
  [[ -z $lint ]] || { make --no-print-directory lint >"$logs/lint" 2>&1 && touch "$logs/lint.passed"; }
  for ((index = 0; index < last; index++)); do run_suite "$index" >"$logs/$index"; done
}

count() {
  local found
  found=$(sed -n -E "s/^  ([0-9]+) $2( \(.*\))?$/\1/p" "$logs/$1" | tail -n 1)
  echo "${found:-0}"
}

set -m
run_others </dev/null &
beside=$!
set +m
run_suite "$last" | tee "$logs/$last"
wait "$beside"
beside=''

for index in "${!suites[@]}"; do
  ((index == last)) || cat "$logs/$index"
  failures=$(count "$index" failing)
  # A run that crashed, or was ended before its summary, has failed without counting a failure.
  if ((failures == 0)) && ! { grep -qsx 0 "$logs/$index.status" && grep -qE '^  [0-9]+ passing' "$logs/$index"; }; then
    failures=1
  fi
  passed=$((passed + $(count "$index" passing)))
  failed=$((failed + failures))
  skipped=$((skipped + $(count "$index" pending)))
done
if [[ $lint ]]; then
  cat "$logs/lint"
  [[ -e $logs/lint.passed ]] || failed=$((failed + 1))
fi

echo "$passed passed, $failed failed, $skipped skipped"
((failed == 0))
