# shellcheck shell=bash
# Functions that install missing tools. Source this file.

# need_debian PACKAGE...
need_debian() {
    local missing=() package as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] && return
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >&2
}

# need_python PACKAGE...: installs into a virtual environment, which it puts first on PATH.
need_python() {
    local environment=${XDG_CACHE_HOME:-$HOME/.cache}/ontorel/python
    if [ ! -x "$environment/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_debian python3-venv
        python3 -m venv "$environment"
    fi
    "$environment/bin/pip" install -q --disable-pip-version-check "$@" >&2
    export PATH=$environment/bin:$PATH
}
