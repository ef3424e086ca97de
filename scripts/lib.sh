# shellcheck shell=bash
# What the scripts share. Source it, then call what you need, usually in this order:
#
#   install_postgres; install_packages ...; build_extension; start_cluster; psql ...
#
# DNDTREE_WORK  the folder for builds and logs; it is kept, so the next run is quick
# PG_CONFIG     the PostgreSQL to use, instead of the system's packages

set -euo pipefail

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# Prints the comment at the head of the running script.
usage() { sed -n '2,/^$/s/^# \{0,1\}//p' "$0"; }

# Runs a command and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return 0
    printf '%s\n' "$output" >&2
    return 1
}

# Runs a command when the script ends, the latest first.
at_exit() { exit_commands="$(printf '%q ' "$@") || true; $exit_commands"; }
exit_commands=
trap 'eval "$exit_commands"' EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

# shellcheck source=scripts/lib/packages.sh
. "$top/scripts/lib/packages.sh"
# shellcheck source=scripts/lib/build.sh
. "$top/scripts/lib/build.sh"
# shellcheck source=scripts/lib/cluster.sh
. "$top/scripts/lib/cluster.sh"
# shellcheck source=scripts/lib/steps.sh
. "$top/scripts/lib/steps.sh"
