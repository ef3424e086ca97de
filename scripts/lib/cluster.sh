# shellcheck shell=bash disable=SC2154  # work and pg_bin are from build.sh
# Throwaway clusters, run by an unprivileged user and reached by a private socket.

# PostgreSQL refuses to run as root.
as_server_user() {
    if ((EUID == 0)); then
        setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups \
            env HOME="$work" USER=nobody LOGNAME=nobody "$@"
    else
        "$@"
    fi
}

# Makes an empty folder that the servers' user can write to.
server_folder() {
    rm -rf "$1"
    mkdir -p "$1"
    ((EUID != 0)) || chown nobody: "$1"
    as_server_user test -w "$1" || die "user nobody cannot reach $1; set DNDTREE_WORK"
}

# Keeps clients away from any cluster that the caller's environment names.
forget_connection_settings() {
    local name
    for name in "${!PG@}"; do
        [[ $name == PG_* ]] || unset "$name"
    done
}

# start_cluster [SETTING...] with settings like 'shared_buffers = 1GB'. Sets cluster, the
# folder of data/, log and the socket, and points psql and other clients at it. The cluster
# is removed by stop_cluster or when the script ends.
start_cluster() {
    forget_connection_settings
    cluster=$(mktemp -d "$work/cluster.XXXX")
    at_exit stop_cluster "$cluster"
    server_folder "$cluster"
    chmod 700 "$cluster"
    export PGHOST=$cluster PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
    quietly as_server_user env -C / "$pg_bin/initdb" --no-sync --auth=trust --username=postgres \
        --encoding=UTF8 --no-locale "$cluster/data" || return
    printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$cluster'" "$@" \
        >>"$cluster/data/postgresql.conf"
    cluster_ctl start || { cat "$cluster/log" >&2 && return 1; }
}

# start_standby [SETTING...] for the current cluster. Sets standby, its folder and host.
start_standby() {
    standby=$(mktemp -d "$work/cluster.XXXX")
    local cluster=$standby
    at_exit stop_cluster "$cluster"
    server_folder "$cluster"
    quietly as_server_user env -C / "$pg_bin/pg_basebackup" --no-sync --checkpoint=fast \
        --write-recovery-conf --pgdata="$cluster/data"
    printf '%s\n' "unix_socket_directories = '$cluster'" "$@" >>"$cluster/data/postgresql.conf"
    cluster_ctl start
}

# Runs pg_ctl on the current cluster: cluster_ctl restart
cluster_ctl() {
    quietly as_server_user env -C / "$pg_bin/pg_ctl" -D "$cluster/data" -l "$cluster/log" "$@"
}

stop_cluster() {
    local cluster=${1:-$cluster}
    # An immediate stop would leave its shared memory segments behind.
    if [[ -e $cluster/data/postmaster.pid ]]; then
        cluster_ctl stop --mode=fast || cluster_ctl stop --mode=immediate || true
    fi
    rm -rf "$cluster"
}
