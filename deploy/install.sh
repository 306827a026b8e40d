#!/usr/bin/env bash
# Installs or upgrades Eupnea on 64-bit Raspberry Pi OS. Running it again is safe.
set -euo pipefail
umask 022

here=$(cd "$(dirname "$0")" && pwd)
root=/opt/eupnea
settings=/etc/eupnea/settings.toml
nights=/var/lib/eupnea
mosquitto=/etc/mosquitto
passwords=$mosquitto/eupnea.passwd
unit=/etc/systemd/system/eupnea.service

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

# shellcheck source-path=SCRIPTDIR
. "$here/mosquitto.sh"

secret() { head -c 16 /dev/urandom | od -An -tx1 | tr -d ' \n'; }

# In a chroot or an image there is no systemd to talk to.
if_booted() { [[ ! -d /run/systemd/system ]] || systemctl "$@"; }

install_packages() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Built beside the running release, which stays in place unless the new one passes its self-test.
install_release() {
    local release
    mkdir -p $root
    release=$(mktemp -d $root/release-XXXXXX)
    chmod 755 "$release"
    /usr/bin/python3 -m venv "$release"
    "$release/bin/pip" install --quiet --no-cache-dir --only-binary :all: --requirement "$here/requirements.txt"
    "$release/bin/pip" install --quiet --no-cache-dir --no-deps --no-build-isolation "$here/.."
    "$release/bin/python" -I -c 'import eupnea; eupnea.load_model(); eupnea.load_model(signal="belt"); eupnea.load_model(signal="spo2")'
    if [[ -e $unit ]]; then if_booted stop eupnea; fi
    ln -sfn "$release" $root/current
    ln -sfn $root/current/bin/eupnea /usr/local/bin/eupnea
    find $root -maxdepth 1 -name 'release-*' ! -path "$release" -exec rm -rf {} +
}

install_settings() {
    getent group bluetooth >/dev/null || groupadd --system bluetooth
    id eupnea >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir $nights --shell /usr/sbin/nologin eupnea
    install -d -o eupnea -g eupnea -m 700 $nights
    install -d /etc/eupnea
    [[ ! -e $settings ]] || return 0
    install -g eupnea -m 640 "$here/settings.toml" $settings
    # Most Pis have the same host name, so the name gets a suffix.
    edit_settings "s/^name = .*/name = \"$(uname -n | tr -cd 'A-Za-z0-9-' | cut -c1-40)-$(secret | cut -c1-4)\"/"
    edit_settings "s/^# web_token = .*/web_token = \"$(secret)\"/"
}

# The script goes in on standard input, so that no secret shows in the process list.
edit_settings() { sed -i -f - $settings <<<"$1"; }

# A bad configuration can stop it just after it has started.
# shellcheck disable=SC2317  # configure_mosquitto calls it
restart_mosquitto() {
    if_booted reset-failed mosquitto
    if_booted restart mosquitto && sleep 1 && if_booted is-active --quiet mosquitto
}

install_mosquitto() {
    local password
    [[ ! -e $passwords ]] || return 0
    password=$(secret)
    if ! configure_mosquitto $mosquitto "$password" restart_mosquitto; then
        echo "Mosquitto did not start with our configuration, so that is undone and Eupnea has no broker." >&2
        return 1
    fi
    edit_settings '/^\(# \)\?mqtt\(_user\|_password\)\? *=/d'
    printf '\n%s\n%s\n%s\n' 'mqtt = "mqtt://localhost"' 'mqtt_user = "eupnea"' "mqtt_password = \"$password\"" >>$settings
}

uninstall() {
    if [[ -e $unit ]]; then
        if_booted stop eupnea
        systemctl disable --quiet eupnea
    fi
    rm -rf $root $unit /usr/local/bin/eupnea
    if_booted daemon-reload
    echo "Eupnea is removed. Your nights stay in $nights, and the settings in $settings."
}

[[ $# -le 1 && ${1:-} =~ ^(|--mosquitto|--uninstall)$ ]] || fail "usage: install.sh [--mosquitto | --uninstall]"
((EUID == 0)) || fail "run it with sudo"
if [[ ${1:-} == --uninstall ]]; then
    uninstall
    exit
fi
[[ $(dpkg --print-architecture) =~ ^(arm64|amd64)$ ]] ||
    fail "this needs a 64-bit system; docs/guide/raspberry-pi.md says what a 32-bit one can do"

# Whatever can fail comes before the running service is stopped.
if [[ ${1:-} == --mosquitto && ! -e $passwords ]]; then
    ! grep -qs '^mqtt *=' $settings || fail "$settings already names a broker; leave out --mosquitto"
    check_mosquitto $mosquitto
    install_packages mosquitto
fi
install_packages python3-venv ca-certificates bluez dbus systemd rfkill
# A fresh image can have Bluetooth blocked. systemd remembers the change.
[[ ! -d /run/systemd/system ]] || rfkill unblock bluetooth || true
install_release
install_settings
upgrade_mosquitto $mosquitto if_booted reload mosquitto
status=0
[[ ${1:-} != --mosquitto ]] || install_mosquitto || status=1
install -m 644 "$here/eupnea.service" $unit
systemctl enable --quiet eupnea
if_booted daemon-reload
if_booted restart eupnea
echo "Eupnea is installed, with its settings in $settings. Put your sensor on, and run: sudo eupnea setup"
exit $status
