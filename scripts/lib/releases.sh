# shellcheck shell=bash disable=SC2154  # top is from lib.sh, pg_work and pg_bin from build.sh
# Builds the earlier releases from git history, for the upgrade test.

# build_release COMMIT FOLDER leaves there the files that it installs, and its oracle.
build_release() {
    local build=$2.build
    rm -rf "$build"
    mkdir -p "$build/files"
    git -C "$top" archive "$1" | tar -C "$build" --extract --no-same-owner --no-same-permissions
    # Released code cannot be mended, so a newer compiler's warnings must not stop it.
    quietly env -u CXXFLAGS -u PG_CXXFLAGS make -j"$(nproc)" -C "$build" install \
        PG_CONFIG="$pg_bin/pg_config" DESTDIR="$build/staged" ALLOW_UNTESTED_POSTGRES=1
    find "$build/staged" -type f -exec cp -t "$build/files" {} +
    cp "$build/test/support/oracle.sql" "$build/files"
    mv "$build/files" "$2"
    rm -rf "$build"
}

# Exports DNDTREE_RELEASES, which has a folder for each commit. Call build_extension first.
build_releases() {
    local version commit
    export DNDTREE_RELEASES=$pg_work/releases
    [[ ! -e $top/.git ]] || install_packages git
    while read -r version commit; do
        [[ ! -d $DNDTREE_RELEASES/$commit ]] || continue
        if [[ -e $top/.git ]] && git -C "$top" cat-file -e "$commit"; then
            say "Building release $version from git history"
            build_release "$commit" "$DNDTREE_RELEASES/$commit" </dev/null
        else
            say "No git history holds release $version, so the upgrade from it will be skipped"
        fi
    done < <(grep -v '^#' "$top/test/upgrade/releases")
}
