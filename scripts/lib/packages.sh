# shellcheck shell=bash
# Installs what is missing on Debian and Ubuntu, and names it elsewhere.

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

has_command() { command -v "$1" >/dev/null; }
has_header() { "${CXX:-c++}" -E -x c++ -include "$1" /dev/null &>/dev/null; }
can_install() { has_command apt-get && { ((EUID == 0)) || has_command sudo; }; }

# Without dpkg, looks for what the Debian package would provide.
has_package() {
    if has_command dpkg-query; then
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed* ]]
        return
    fi
    case $1 in
    g++) has_command "${CXX:-c++}" ;;
    libboost-dev) has_header boost/version.hpp ;;
    libgtest-dev) has_header gtest/gtest.h ;;
    zlib1g-dev) has_header zlib.h ;;
    libipc-run-perl) perl -MIPC::Run -e 1 2>/dev/null ;;
    libperl-critic-perl) has_command perlcritic ;;
    python3-psycopg) python3 -c 'import psycopg' 2>/dev/null ;;
    default-jdk-headless) has_command javac ;;
    *) has_command "$1" ;;
    esac
}

# A caller that has just fetched the lists sets DNDTREE_FRESH_LISTS.
update_package_lists() {
    [[ -v DNDTREE_FRESH_LISTS ]] || quietly as_root apt-get update || return
    DNDTREE_FRESH_LISTS=1
}

# Left alone, the packages would leave a "main" cluster and a PgBouncer running.
apt_install() {
    local no_cluster=/etc/postgresql-common/createcluster.d/dndtree.conf status=0 upgrades
    local install=(apt-get install --yes --no-install-recommends "$@")
    say "Installing $*"
    update_package_lists || return
    upgrades=$("${install[@]}" --simulate 2>/dev/null | awk '/^Inst [^ ]* \[/ { printf " %s", $2 }')
    [[ -z $upgrades ]] || say "They need newer versions of$upgrades"
    if [[ " $* " =~ \ postgresql-[0-9]+\  ]]; then
        say "Not creating Debian's default cluster; pg_createcluster makes one"
        at_exit as_root rm -f "$no_cluster"
        echo 'create_main_cluster = false' | as_root install -D -m 644 /dev/stdin "$no_cluster"
    fi
    quietly as_root env DEBIAN_FRONTEND=noninteractive "${install[@]}" </dev/null || status=$?
    [[ ! -e $no_cluster ]] || as_root rm "$no_cluster"
    if [[ " $* " == *' pgbouncer '* ]] && has_package pgbouncer; then
        say "Switching off the new PgBouncer service; the tests start their own"
        as_root invoke-rc.d pgbouncer stop &>/dev/null || true
        as_root update-rc.d pgbouncer disable &>/dev/null || true
    fi
    return "$status"
}

# Fails, and says what is missing, if the packages cannot be had.
try_packages() {
    local package missing=()
    for package; do
        has_package "$package" || missing+=("$package")
    done
    ((${#missing[@]} == 0)) && return
    can_install && apt_install "${missing[@]}" && return
    say "Missing, by their Debian names: ${missing[*]}"
    return 1
}

install_packages() { try_packages "$@" || die "install them and run this again"; }

install_optional_packages() { try_packages "$@" || say "What needs them will be skipped"; }

# The newest installed server's major version, or else the one the distribution offers.
packaged_postgres_version() {
    local version
    version=$(printf '%s\n' /usr/lib/postgresql/*/bin/postgres | cut -d/ -f5 | sort -n | tail -1)
    if [[ $version == '*' ]]; then
        version=$(apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-//p')
    fi
    echo "$version"
}

# Installs all that the extension needs to build and run. Sets PG_CONFIG and pg_major.
install_postgres() {
    local packages=(g++ make libboost-dev)
    if [[ -z ${PG_CONFIG:-} ]] && has_command apt-get; then
        if ! compgen -G '/usr/lib/postgresql/*/bin/postgres' >/dev/null && can_install; then
            update_package_lists
        fi
        pg_major=$(packaged_postgres_version)
        ((${pg_major:-0} >= 15)) ||
            die "found no PostgreSQL 15 or later; install one and set PG_CONFIG"
        packages+=("postgresql-$pg_major" "postgresql-server-dev-$pg_major")
        PG_CONFIG=/usr/lib/postgresql/$pg_major/bin/pg_config
    fi
    install_packages "${packages[@]}"

    : "${PG_CONFIG:=pg_config}"
    if ! has_command "$PG_CONFIG" || [[ ! -x $("$PG_CONFIG" --bindir)/postgres ||
        ! -r $("$PG_CONFIG" --includedir-server)/postgres.h ]]; then
        die "$PG_CONFIG leads to no PostgreSQL server with headers; install them" \
            "(Debian's postgresql-NN and postgresql-server-dev-NN) or set PG_CONFIG"
    fi
    pg_major=$("$PG_CONFIG" --version | sed -E 's/[^0-9]*([0-9]+).*/\1/')
}
