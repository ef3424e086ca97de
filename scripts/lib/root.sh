# shellcheck shell=bash disable=SC2154  # top and work are from lib.sh
# Minimal Debian roots, in which the user "tester" has sudo and a clone of the last commit.

# open_root SUITE makes $work/SUITE unless it exists, and sets root.
open_root() {
    open_work_folder
    root=$(realpath -m "$work/$1")
    if [[ ! -x $root/usr/bin/apt-get ]]; then
        install_packages debootstrap debian-archive-keyring
        say "Making a Debian $1 root in $root"
        # debootstrap does not know the names of later releases. All use the script of "sid".
        quietly as_root debootstrap --variant=minbase "$1" "$root" '' sid
    fi
    as_root cp /etc/hosts /etc/resolv.conf "$root/etc"
    fetch_package_lists
    [[ -e $root/etc/dndtree-throwaway ]] || add_tester
    git -C "$top" bundle create --quiet - HEAD | quietly as_tester sh -ec \
        'cat >bundle; rm -rf dndtree; git clone bundle dndtree'
    if [[ -n ${DNDTREE_DATA:-} ]]; then
        as_root install -C -D -m 644 -t "$root/srv/graphs" "$DNDTREE_DATA"/*.csv.gz
    fi
}

# This machine's apt fetches them, so that its settings apply, such as those for a mirror.
fetch_package_lists() {
    quietly as_root apt-get update -o Dir::State="$root/var/lib/apt" \
        -o Dir::State::status="$root/var/lib/dpkg/status" -o Dir::Cache="$root/var/cache/apt" \
        -o Dir::Etc::SourceList="$root/etc/apt/sources.list" \
        -o Dir::Etc::SourceParts="$root/etc/apt/sources.list.d" \
        -o Dir::Etc::TrustedParts="$root/etc/apt/trusted.gpg.d"
}

add_tester() {
    # The root shares this machine's ports, so its packages must not start services.
    printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$root/usr/sbin/policy-rc.d"
    quietly in_root sh -ec '
        apt-get install --yes --no-install-recommends sudo git
        id tester || useradd --create-home tester
        echo "tester ALL = NOPASSWD: ALL" >/etc/sudoers.d/tester
        touch /etc/dndtree-throwaway'
}

# Replaces the files of the tester's clone with those of this checkout, committed or not.
copy_changes() {
    project_files "$top" | tar -C "$top" --create --files-from=- |
        as_tester sh -ec 'cd dndtree; git rm --quiet -r .; tar --extract'
}

# Mounts and processes live in namespaces that end with the command.
in_root() {
    # shellcheck disable=SC2016
    as_root unshare --mount --pid --ipc --fork --kill-child chroot "$root" \
        env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        ${DNDTREE_DATA:+DNDTREE_DATA=/srv/graphs} ${DNDTREE_LONG:+"DNDTREE_LONG=$DNDTREE_LONG"} \
        ${SEED:+"SEED=$SEED"} ${PROVE_FLAGS:+"PROVE_FLAGS=$PROVE_FLAGS"} bash -ec '
            mount -t proc proc /proc
            mount -t tmpfs tmpfs /dev/shm
            mount -t devpts -o ptmxmode=666 devpts /dev/pts
            "$@"
            exit' - "$@"
}

# Runs a command in the tester's home folder.
as_tester() {
    in_root setpriv --reuid=tester --regid=tester --init-groups \
        env -C /home/tester HOME=/home/tester USER=tester "$@"
}
