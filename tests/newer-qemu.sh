#!/usr/bin/env bash
# Unpacks the QEMU of Debian's backports in FOLDER, so that FOLDER/bin/qemu-system-x86_64 runs it.
# It comes from the mirror that apt already uses. Nothing is installed, and apt's lists stay as they are.
set -euo pipefail
mkdir -p "${1:?usage: newer-qemu.sh FOLDER}"
cd "$1"
[[ -x bin/qemu-system-x86_64 ]] && exit

codename=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016 # apt fills this in
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Label: Debian" "Codename: $codename" | sed -n 1p)
if [[ -z $mirror ]]; then
    echo "newer-qemu.sh: apt knows no Debian mirror; run apt-get update, or install QEMU 10" >&2
    exit 2
fi
keys=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [signed-by=$keys] $mirror $codename-backports main" >sources.list
mkdir -p lists/partial bin
apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=-
    -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update
"${apt[@]}" download qemu-system-{x86,common,data}/"$codename-backports"
for package in *.deb; do dpkg-deb -x "$package" root; done
rm -r -- *.deb lists

cat >qemu <<'SCRIPT'
#!/bin/sh
root=$(dirname "$0")/../root
exec "$root/usr/bin/qemu-system-x86_64" -L "$root/usr/share/qemu" -L /usr/share/seabios "$@"
SCRIPT
chmod +x qemu
mv qemu bin/qemu-system-x86_64
