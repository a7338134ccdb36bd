#!/usr/bin/env bash
# The project's commands. Each installs the Debian packages that it needs, and then calls cargo.
set -euo pipefail
root=$(dirname "$(readlink -f "$0")")
guest=x86_64-unknown-linux-gnu

build_packages=(gcc libc6-dev)
run_packages=(qemu-system-x86)
test_packages=(dash diffutils e2fsprogs fdisk util-linux mount gdb dosfstools qemu-utils chromium
    busybox-static)
long_packages=(git man-db zsh fish make sqlite3 python3 vim-tiny nano less)

usage() {
    cat <<'END'
usage: ./x run [ARGUMENTS]   build quickly, then boot; ARGUMENTS go to sapwood
       ./x run --debug ...   the same, with a system whose variables gdb can show
       ./x build             build target/release/sapwood, fully optimised
       ./x compile FILE.rs   build, then run `sapwood compile`
       ./x test [--long]     run the tests; --long adds those that take minutes
       ./x dist [BINARY]     build a .deb and a tarball in dist/, or pack BINARY in them
       ./x lint              check the format, and run clippy and rustdoc on all code
END
}

fail() {
    echo "x: $*" >&2
    exit 2
}

install_missing() {
    command -v cargo >/dev/null || fail "cargo was not found; install stable Rust first"
    if ! command -v dpkg-query >/dev/null; then
        echo "x: this is not Debian; make sure that you have the equivalents of: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "x: installing the Debian packages ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2 </dev/null
    local install=("${as_root[@]}" env LC_ALL=C DEBIAN_FRONTEND=noninteractive
        apt-get install -y -qq --no-install-recommends) displaced
    # apt removes a package that is too new for the others, such as a backport of qemu-utils.
    mapfile -t displaced < <("${install[@]}" --simulate "${missing[@]}" </dev/null |
        awk '$1 == "Remv" { print $2 }')
    "${install[@]}" "${missing[@]}" >/dev/null </dev/null
    ((${#displaced[@]})) || return 0
    echo "x: that displaced ${displaced[*]}; installing a version that fits" >&2
    "${install[@]}" --no-remove "${displaced[@]}" >/dev/null </dev/null
}

command=${1-}
shift || true
case $command in
run)
    install_missing "${build_packages[@]}" "${run_packages[@]}"
    case ${1-} in
    --debug) features=(--features debug-guest) && shift ;;
    bench) features=() ;;
    *) features=(--features quick-guest) ;;
    esac
    exec cargo run --locked --release "${features[@]}" --manifest-path "$root/Cargo.toml" -- "$@"
    ;;
build)
    (($# == 0)) || fail "build takes no arguments"
    install_missing "${build_packages[@]}"
    cd "$root"
    cargo build --locked --release
    ;;
compile)
    install_missing "${build_packages[@]}"
    exec cargo run --quiet --locked --release --manifest-path "$root/Cargo.toml" -- compile "$@"
    ;;
test)
    options=()
    case $* in
    "") ;;
    --long) options=(--include-ignored) test_packages+=("${long_packages[@]}") ;;
    *) fail "test takes only --long" ;;
    esac
    install_missing "${build_packages[@]}" "${run_packages[@]}" "${test_packages[@]}"
    cd "$root"
    cargo test --locked --workspace --no-fail-fast -- "${options[@]}"
    version=$(qemu-system-x86_64 --version | grep -oPm1 'version \K\d+')
    if ((${#options[@]} && version < 10)); then
        newer=$(realpath "${CARGO_TARGET_DIR-target}")/newer-qemu
        tests/newer-qemu.sh "$newer"
        PATH=$newer/bin:$PATH cargo test --locked --no-fail-fast --test '*' -- "${options[@]}"
    fi
    ;;
dist)
    (($# < 2)) || fail "dist takes at most one binary"
    (($#)) || "$root/x" build
    binary=${1-$(cd "$root" && realpath "${CARGO_TARGET_DIR-target}/release/sapwood")}
    "$root/host/package.sh" "$binary" "$root/dist"
    ;;
lint)
    (($# == 0)) || fail "lint takes no arguments"
    install_missing "${build_packages[@]}"
    cd "$root"
    cargo fmt --all --check
    cargo fmt --check --manifest-path tests/fuzz/Cargo.toml
    cargo clippy --locked --workspace --all-targets -- -D warnings
    cargo clippy --locked --workspace --exclude sapwood --bins --features guest --profile guest \
        --target "$guest" --target-dir target/guest-build -- -D warnings
    RUSTDOCFLAGS='-D warnings' cargo doc --locked --workspace --no-deps
    # The fuzz targets are checked with the workspace's versions, and without compiling libFuzzer.
    cp Cargo.lock tests/fuzz/Cargo.lock
    cargo clippy --manifest-path tests/fuzz/Cargo.toml --no-default-features --target-dir target \
        -- -D warnings
    ;;
help | -h | --help) usage ;;
*)
    usage >&2
    exit 2
    ;;
esac
