# The Debian packages that the project needs. Sourced by the scripts beside it.

QGIS_PACKAGES=(qgis python3-qgis python3-gdal python3-scipy python3-matplotlib python3-jinja2 python3-venv)
# In a virtual environment, Debian's pyproj finds its data by way of the program proj.
TEST_PACKAGES=(git make xvfb xauth fonts-dejavu-core proj-bin)

# Install those of the named packages that are missing, and say so first.
install_debian_packages() {
    local package missing=() as_root=()
    for package in "$@"; do
        dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "About to install these Debian packages: ${missing[*]}"
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    # One unreachable third-party source must not stop an install from Debian's own.
    "${as_root[@]}" apt-get update --quiet || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet \
        -o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}"
}
