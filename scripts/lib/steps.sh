# shellcheck shell=bash
# Runs checks one after another, whatever fails, and sums them up.

step_results=()

# step NAME COMMAND... runs the command in a subshell that stops at its first failure.
step() {
    local name=$1 start=$SECONDS result=ok
    shift
    say "$name"
    # Inside "if" or "||", bash would ignore set -e.
    set +e
    (
        set -e
        exit_commands=
        trap 'eval "$exit_commands"' EXIT
        "$@"
    )
    # shellcheck disable=SC2181
    (($? == 0)) || result=FAILED
    set -e
    step_results+=("$(printf '%-7s%4d s  %s' "$result" $((SECONDS - start)) "$name")")
}

# Fails if a step did.
report_steps() {
    local failed
    failed=$(printf '%s\n' "${step_results[@]}" | grep -c ^FAILED || true)
    printf '%s\n' '' "${step_results[@]}"
    echo "$((${#step_results[@]} - failed)) passed, $failed failed"
    ((failed == 0))
}

# A script's checks are its functions check_NAME. Shows the usage if one is unknown.
expect_checks() {
    local name
    for name; do
        declare -F "check_$name" >/dev/null || { usage >&2 && exit 2; }
    done
}

run_checks() {
    local name
    for name; do
        step "$name" "check_$name"
    done
    report_steps
}
