# shellcheck shell=bash disable=SC2154  # top and work are from lib.sh
# Minimal Debian roots, in which the user "tester" has sudo and a clone of the last commit.

# open_root SUITE makes $work/SUITE unless it exists, and sets root.
open_root() {
    open_work_folder
    root=$(realpath -m "$work/$1")
    if [[ ! -x $root/usr/bin/apt-get ]]; then
        install_packages debootstrap debian-archive-keyring
        say "Making a Debian $1 root in $root"
        quietly as_root debootstrap --variant=minbase "$1" "$root"
    fi
    # The root shares this machine's ports, so its packages must not start services.
    printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$root/usr/sbin/policy-rc.d"
    as_root cp /etc/hosts /etc/resolv.conf "$root/etc"
    quietly in_root sh -ec '
        apt-get update
        apt-get install --yes --no-install-recommends sudo git
        touch /etc/dndtree-throwaway
        id tester || useradd --create-home tester
        echo "tester ALL = NOPASSWD: ALL" >/etc/sudoers.d/tester'
    git -C "$top" bundle create --quiet - HEAD | quietly as_tester sh -ec \
        'cat >bundle; rm -rf dndtree; git clone bundle dndtree'
    if [[ -n ${DNDTREE_DATA:-} ]]; then
        as_root install -D -m 644 -t "$root/srv/graphs" "$DNDTREE_DATA"/*.csv.gz
    fi
}

# Mounts and processes live in namespaces that end with the command.
in_root() {
    # shellcheck disable=SC2016
    as_root unshare --mount --pid --ipc --fork --kill-child chroot "$root" \
        env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        ${DNDTREE_DATA:+DNDTREE_DATA=/srv/graphs} bash -ec '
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
