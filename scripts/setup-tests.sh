#!/usr/bin/env bash
# Installs what the tests need and this machine lacks. Where it may not, it names the command that does and goes on:
# the suites concerned then skip, and say so. Under CI nothing may be missing, so there it fails.
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
tools=${MILLRACE_TOOLS_DIR:-$(dirname "$scripts")/.local}
PATH=$PATH:/usr/sbin:$tools/bin
POLICY=/usr/sbin/policy-rc.d
incomplete=''

# A version manager's Python lives in a home folder, where a sidecar that runs as another user cannot reach it.
python=python3
[[ ! -x /usr/bin/python3 ]] || python=/usr/bin/python3

has() {
  command -v "$1" >/dev/null
}

warn() {
  echo "SET-UP INCOMPLETE: $*" >&2
  incomplete=yes
}

missing_packages() {
  has javac || echo default-jdk-headless
  has mvn || cmp -s "$scripts/kafka-pom.xml" "$tools/kafka/pom.xml" || echo maven
  has ps || echo procps
  local name
  for name in curl openssl kcat redis-server nats-server chromium; do has $name || echo $name; done
  # Newer releases of Debian have it in a package of its own.
  has promtool || if apt-cache show promtool 2>/dev/null | grep -q '^Package'; then echo promtool; else echo prometheus; fi
  "$python" -c 'import ensurepip' 2>/dev/null || echo python3-venv
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo -n "$@"; fi
}

# Debian starts a server when it is installed, and at each boot. The tests start their own, so neither is wanted.
install_packages() (
  if [[ ! -e $POLICY ]]; then
    trap 'as_root rm -f "$POLICY"' EXIT
    printf '#!/bin/sh\nexit 101\n' | as_root tee "$POLICY" >/dev/null
    as_root chmod +x "$POLICY"
  fi
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null || return
  local package
  for package in "$@"; do
    case $package in
      redis-server | nats-server | prometheus) ! has systemctl || as_root systemctl disable "$package" 2>/dev/null || true ;;
    esac
  done
)

system_packages() {
  local packages
  packages=$(missing_packages | xargs)
  [[ $packages ]] || return 0
  if has apt-get && as_root true 2>/dev/null; then
    as_root apt-get update -qq || true
    packages=$(missing_packages | xargs)
    echo "Installing $packages"
    # shellcheck disable=SC2086 # One argument for each package.
    install_packages $packages && return
  fi
  warn "some programs are missing. On Debian this installs them: sudo apt-get install --no-install-recommends $packages"
}

python_packages() (
  local venv=$tools/venv
  cmp -s "$scripts/requirements.txt" "$venv/requirements.txt" && "$venv/bin/python" -c '' 2>/dev/null && return
  echo "Installing Python packages into $venv"
  umask 022
  # The copy comes last, so that an installation that was cut short is done again.
  "$python" -m venv --clear "$venv" &&
    "$venv/bin/python" -m pip install --quiet --requirement "$scripts/requirements.txt" &&
    cp "$scripts/requirements.txt" "$venv/"
)

system_packages
"$scripts/kafka.sh" install || warn "Kafka's jars are missing. This fetches them: scripts/kafka.sh install"
python_packages || warn "the Python packages are missing. They need Python 3.10 or newer with its venv module"
[[ -z $incomplete || -z ${CI:-} ]]
