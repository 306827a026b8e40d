# shellcheck shell=bash
# The Mosquitto part of install.sh, which gives it `fail`. Each function takes Mosquitto's folder.

# A second listener or password file stops Mosquitto, and ours would lock its present users out.
check_mosquitto() {
    local own='listener|port|bind_address|password_file|acl_file|allow_anonymous|per_listener_settings|(auth_|global_)?plugin'
    local found
    found=$(grep -sHE "^[[:space:]]*($own)[[:space:]]" "$1/mosquitto.conf" "$1"/conf.d/*.conf | head -n 1) || true
    [[ -z $found ]] ||
        fail "Mosquitto is already set up ($found). Leave out --mosquitto, and give Eupnea a login of its own in its settings"
}

# After the folder come the password, and a command that restarts Mosquitto and fails if it won't run.
configure_mosquitto() {
    local config=$1/conf.d/eupnea.conf passwords=$1/eupnea.passwd
    if (umask 077 && echo "eupnea:$2" >"$passwords") &&
        mosquitto_passwd -U "$passwords" &&
        { ((EUID != 0)) || chown mosquitto: "$passwords"; } &&
        printf '%s\n' 'listener 1883' 'allow_anonymous false' "password_file $passwords" \
            'max_queued_messages 20000' 'autosave_interval 600' 'set_tcp_nodelay true' >"$config" &&
        "${@:3}"; then
        return 0
    fi
    rm -f "$config" "$passwords"
    "${@:3}" || true
    return 1
}

# An earlier release had it save every minute, which was a quarter of all that a night writes.
# After the folder comes a command that makes Mosquitto read its configuration again.
upgrade_mosquitto() {
    local config=$1/conf.d/eupnea.conf
    grep -qsx 'autosave_interval 60' "$config" || return 0
    sed -i 's/^autosave_interval 60$/&0/' "$config"
    "${@:2}" || true
}
