# shellcheck shell=bash
# Shared by the scripts beside it.

step() {
    printf '\n== %s (%d s)\n' "$1" "$SECONDS"
}

# Installs those that are missing on Debian and its kin. Elsewhere it lists them and goes on.
need_debian_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "this needs your system's equivalents of these Debian packages: $*"
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    step "installing Debian packages: ${missing[*]}"
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install --yes -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Puts Debian's SoapySDR modules in a folder. Installed, they would search for real radios in every test.
unpack_soapy_modules() {
    local folder=$1 scratch package as_root=()
    shift
    [[ -d $folder ]] && return
    if ! command -v apt-get >/dev/null; then
        echo "this needs copies of these SoapySDR modules in $folder: $*"
        return
    fi
    step "unpacking SoapySDR modules into $folder: $*"
    ((EUID == 0)) || as_root=(sudo)
    scratch=$(mktemp -d)
    (
        cd "$scratch" || exit
        set -- "${@/#/soapysdr0.8-module-}"
        apt-get download -qq "$@" 2>/dev/null || { "${as_root[@]}" apt-get update -qq && apt-get download -qq "$@"; }
    )
    for package in "$scratch"/*.deb; do
        dpkg-deb --extract "$package" "$scratch"
    done
    mkdir -p "$(dirname "$folder")"
    mv "$scratch"/usr/lib/*/SoapySDR/modules0.8 "$folder"
    rm -r "$scratch"
}
