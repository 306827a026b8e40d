#!/usr/bin/env bash
# The slow checks of the deployment, run by `make check-deploy`. They need root.
set -euo pipefail
cd "$(dirname "$0")/.."
work=${WORK:-$PWD/build/deploy-check}
suite=${SUITE:-bookworm}
night=${EUPNEA_TEST_DATA:-../shared/data}/apnea-ecg/a05
mkdir -p "$work"

wheels_for() {
    local platforms=() minor
    for minor in $(seq 17 36); do platforms+=(--platform "manylinux_2_${minor}_aarch64"); done
    "$PIP" "${@:2}" --quiet --only-binary :all: --python-version "$1" \
        --platform manylinux2014_aarch64 "${platforms[@]}" --requirement deploy/requirements.txt
}

check_wheels() {
    for python in 3.11 3.13; do wheels_for $python download --dest "$work/wheels"; done
    echo "ok: the pinned set resolves to aarch64 wheels for Python 3.11 and 3.13"
}

check_installer() {
    local root=$work/root before
    rm -rf "$root"
    debootstrap --variant=minbase "$suite" "$root" >"$work/debootstrap.log"
    mkdir -p "$root/src" "$root/etc/ssl/certs"
    git ls-files -z | xargs -0 cp --parents -t "$root/src"
    cp /etc/hosts "$root/etc/"
    cp /etc/ssl/certs/ca-certificates.crt "$root/host-ca.crt"
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
    chmod +x "$root/usr/sbin/policy-rc.d"
    inside() { env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin PIP_CERT=/host-ca.crt chroot "$root" "$@"; }
    inside /src/deploy/install.sh --mosquitto
    inside sh -c 'yes 1000 | head -600 | runuser -u eupnea -- eupnea replay - --save --json --mqtt= >/dev/null'
    before=$(cat "$root/etc/eupnea/settings.toml")
    inside /src/deploy/install.sh --mosquitto
    [[ $before == "$(cat "$root/etc/eupnea/settings.toml")" ]]
    inside runuser -u eupnea -- eupnea nights --json | grep -c '"beats": 600' >/dev/null
    inside sh -c '! command -v gcc && ! /opt/eupnea/current/bin/pip show -q tensorflow 2>/dev/null'
    inside systemd-analyze verify /etc/systemd/system/eupnea.service
    inside /src/deploy/install.sh --uninstall
    [[ -s $root/var/lib/eupnea/nights.sqlite && ! -e $root/opt/eupnea ]]
    echo "ok: on $suite the installer runs twice, and upgrade and uninstall keep the nights"
}

check_aarch64() {
    local root=$work/arm64 package
    rm -rf "$root" "$work/site"
    debootstrap --download-only --arch=arm64 --variant=minbase --include=python3,libstdc++6 \
        bookworm "$root" >"$work/debootstrap-arm64.log"
    for package in "$root"/var/cache/apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
    done
    # qemu would show this machine's x86 processors, on which LiteRT's CPU detection crashes.
    mkdir -p "$root/proc"
    for cpu in $(seq 0 $(($(nproc --all) - 1))); do
        printf '%s\t: %s\n' processor "$cpu" Features 'fp asimd evtstrm crc32 cpuid' \
            'CPU implementer' 0x41 'CPU architecture' 8 'CPU variant' 0x0 'CPU part' 0xd08 'CPU revision' 3
        echo
    done >"$root/proc/cpuinfo"
    wheels_for 3.11 install --target "$work/site"
    PYTHONPATH=$work/site:edge:firmware_bridge qemu-aarch64-static -cpu cortex-a72 -L "$root" \
        "$root/usr/bin/python3.11" -m eupnea replay "$night" --json >"$work/aarch64.jsonl"
    "$EUPNEA" replay "$night" --json >"$work/here.jsonl"
    python3 - "$work/aarch64.jsonl" "$work/here.jsonl" <<'PYTHON'
import json, sys

nights = [[json.loads(line) for line in open(name)] for name in sys.argv[1:]]
ours, theirs = ([m["apnea"] for m in night if m["type"] == "minute"] for night in nights)
same = sum(a == b for a, b in zip(ours, theirs, strict=True)) / len(ours)
assert same >= 0.995 and nights[0][-1]["verdict"] == nights[1][-1]["verdict"], same
print(f"ok: aarch64 gives the same verdict, and {same:.2%} of {len(ours)} minutes the same")
PYTHON
}

for check in ${CHECKS:-wheels installer aarch64}; do "check_$check"; done
