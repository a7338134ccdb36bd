#!/usr/bin/env bash
# package.sh BINARY FOLDER: packs a built launcher as a .deb and as a tarball. `./x dist` runs it.
set -euo pipefail
umask 022

fail() {
    echo "package.sh: $*" >&2
    exit 2
}

(($# == 2)) || fail "usage: package.sh BINARY FOLDER"
[[ -f $1 && -x $1 ]] || fail "$1: not an executable file; ./x build makes the launcher"
command -v dpkg-deb >/dev/null || fail "dpkg-deb was not found; install dpkg"
binary=$(realpath "$1")
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")/.."

version=$("$binary" --version | cut -d' ' -f2)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
usr=$work/deb/usr

# put PATH: makes a file below usr/ of standard input.
put() { install -D -m 644 /dev/stdin "$usr/$1"; }

# The licences of the crates that the launcher and the guest are made of. Those whose sources it
# carries for `compile` also bring their own along.
licences() {
    cargo tree --locked --workspace --all-features --edges normal --prefix none \
        --format '{p} {l}' | sed '/^sapwood/d; /^$/d; s/ (\*)$//' | sort -u |
        while read -r name number licence; do
            printf '\n==== %s %s (%s)\n\n' "$name" "$number" "$licence"
            find "${CARGO_HOME-$HOME/.cargo}"/registry/src/*/"$name-${number#v}" -maxdepth 1 -type f \
                \( -iname 'licen[cs]e*' -o -iname 'copying*' \) -print0 | sort -z | xargs -0r cat
        done
}

install -D --strip "$binary" "$usr/bin/sapwood"
"$binary" manual | gzip -9n | put share/man/man1/sapwood.1.gz
"$binary" completions bash | put share/bash-completion/completions/sapwood
"$binary" completions zsh | put share/zsh/vendor-completions/_sapwood
"$binary" completions fish | put share/fish/vendor_completions.d/sapwood.fish
"$binary" compile --pintos-files "$usr/share/sapwood/pintos"
put share/doc/sapwood/copyright <LICENSE
licences | gzip -9n | put share/doc/sapwood/crate-licences.gz

# The manual comes with the source, which it links to and gdb can show.
{
    printf '%s\n' README.md docs microkernel servers drivers user host
    grep -hoP '\]\(\.\./\K[^)#]+' docs/*.md
    grep -oP '\]\(\K[^)#:]+(?=[)#])' README.md
} | xargs -d '\n' -I{} find {} -name target -prune -o -type f -print | sort -u |
    while read -r file; do put "share/doc/sapwood/$file" <"$file"; done

glibc=$(grep -aoE 'GLIBC_2\.[0-9]+' "$binary" | sort -V | tail -1)
architecture=$(dpkg --print-architecture)
mkdir "$work/deb/DEBIAN"
cat >"$work/deb/DEBIAN/control" <<END
Package: sapwood
Version: $version
Architecture: $architecture
Maintainer: The Sapwood project
Installed-Size: $(du -sk "$usr" | cut -f1)
Depends: qemu-system-x86 (>= 1:7.2), libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Suggests: e2fsprogs, gcc, gdb, rustup
Section: education
Priority: optional
Description: small multi-server operating system that boots in QEMU
 Sapwood is a microkernel with its file server and drivers in user mode.
 This package has the whole system, and the launcher that boots it, makes
 its disk images and copies files to and from them. With Rust beside it, it
 also compiles and checks programs for the system. The manual and the
 source are in /usr/share/doc/sapwood.
END
(cd "$work/deb" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

deb=$out/sapwood_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$work/deb" "$deb" >/dev/null

# zsh looks in vendor-completions under /usr only.
mv "$usr/share/zsh/vendor-completions" "$usr/share/zsh/site-functions"
name=sapwood-$version-$(uname -m)-linux
mv "$usr" "$work/$name"
tar --create --gzip --sort=name --owner=0 --group=0 --numeric-owner --directory "$work" \
    --file "$out/$name.tar.gz" "$name"
printf '%s\n' "$deb" "$out/$name.tar.gz"
