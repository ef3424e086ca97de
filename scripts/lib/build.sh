# shellcheck shell=bash disable=SC2154  # top is from lib.sh
# Builds in the work folder, and installs into a private copy of PostgreSQL there.

checksum() { cksum | cut -d' ' -f1; }

if [[ -n ${DNDTREE_WORK:-} ]]; then
    work=$(realpath -m "$DNDTREE_WORK")
else
    work=$(realpath "${TMPDIR:-/tmp}")/dndtree-$EUID-$(checksum <<<"$top")
fi
sources=$work/sources

# The servers' user must be able to read what we make.
umask 022

# Anyone can guess the default name, and could have made it first.
open_work_folder() {
    mkdir -p "$work"
    [[ -O $work && ! -L $work ]] || die "$work belongs to someone else; set DNDTREE_WORK"
}

project_files() {
    (cd "$1" && find . \( -name .git -o -name __pycache__ -o -path ./build -o -path ./results \
        -o -path ./tmp_check -o -path ./output_iso -o -path "./${work#"$top"/}" \) -prune \
        -o -type f ! -name '*.[od]' ! -name '*.so' ! -name '*.zip' -print | sort)
}

# Mirrors the checkout in $sources. The servers' user may be unable to read the checkout,
# and make would pick up the objects of a build made there.
copy_sources() {
    local file
    open_work_folder
    mkdir -p "$sources"
    comm -13 <(project_files "$top") <(project_files "$sources") | while read -r file; do
        rm "$sources/$file"
    done
    project_files "$top" | while read -r file; do
        cmp -s "$top/$file" "$sources/$file" || install -D "$top/$file" "$sources/$file"
    done
}

# PostgreSQL finds its folders relative to its programs, so a copy with the same layout is a
# separate installation. Sets pg_work and pg_bin, and puts the copy first in PATH.
copy_postgres() {
    local bin root contents folders
    bin=$("$PG_CONFIG" --bindir)
    pg_work=$work/pgsql-$pg_major-$(checksum <<<"$bin")
    root=$pg_work/root
    mapfile -t folders < <("$PG_CONFIG" --pkglibdir --sharedir --includedir-server)
    contents=$("$PG_CONFIG" && ls -l "$bin/postgres" "${folders[1]}/extension")
    if [[ ! -e $root/contents || $(<"$root/contents") != "$contents" ]]; then
        rm -rf "$pg_work"
        mkdir -p "$root"
        cp -RP --no-preserve=mode --parents "${folders[@]}" "$root"
        # Elsewhere than on Debian, bin may hold every program of the system.
        cp --parents "$bin"/{pg*,postgres,psql,*db,createuser,dropuser} "$root"
        chmod -R a+rx "$root"
        find "$root" -name 'dndtree*' -delete
        echo "$contents" >"$root/contents"
    fi
    pg_bin=$root$bin
    for bin in $("$pg_bin/pg_config" --pkglibdir --sharedir); do
        [[ $bin == "$root"/* ]] || die "this PostgreSQL cannot be relocated"
    done
    PATH=$pg_bin:$PATH
}

# Builds and installs into the private copy, with PGXS unless DNDTREE_BUILD is "cmake".
# Call install_postgres first.
build_extension() {
    copy_sources
    copy_postgres
    say "Building the extension for $("$PG_CONFIG" --version) in $work"
    if [[ ${DNDTREE_BUILD:-} == cmake ]]; then
        install_packages cmake
        cmake_build "${pg_work##*/}/cmake" install -DDNDTREE_MODULE=ON -DDNDTREE_TESTS=OFF \
            -DCMAKE_UNITY_BUILD=OFF -DPG_CONFIG="$pg_bin/pg_config" \
            -DALLOW_UNTESTED_POSTGRES="${ALLOW_UNTESTED_POSTGRES:-0}"
    else
        mkdir -p "$pg_work/build"
        make -s -j"$(nproc)" -C "$pg_work/build" -f "$sources/Makefile" \
            PG_CONFIG="$pg_bin/pg_config" install
    fi
}

# cmake_build FOLDER 'TARGET...' [OPTION...] builds in $work/FOLDER. Call copy_sources first.
cmake_build() {
    local folder=$work/$1 targets
    read -ra targets <<<"$2"
    shift 2
    quietly cmake -S "$sources" -B "$folder" -DDNDTREE_MODULE=OFF -DCMAKE_UNITY_BUILD=ON "$@" &&
        quietly cmake --build "$folder" -j"$(nproc)" --target "${targets[@]}"
}
