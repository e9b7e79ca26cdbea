# What the optional scripts share. Their first argument, unless it is an option or a test, names the
# folder that keeps their environment for the next run. With no folder, it is thrown away.
set -euo pipefail

if [ $# -gt 0 ] && [[ ! $1 =~ ^(-|tests|src) ]]; then
    folder=$(realpath -m "$1")
    mkdir -p "$folder"
    shift
else
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
fi
cd "$(dirname "$0")/.."

require() {
    command -v "$1" >/dev/null || { echo "error: $1 is not on the PATH. $2" >&2; exit 2; }
}

from_conda_forge() {
    require micromamba "Install it as the Mamba project's manual says, and run this again."
    micromamba create -q -y -p "$folder/$1" --override-channels -c conda-forge "${@:2}"
}

# Install this checkout with some extras, unless the folder has it with the same dependencies.
install_visada() {
    local wanted="$PWD $(cksum <pyproject.toml)"
    [ "$wanted" = "$(cat "$folder/installed" 2>/dev/null)" ] && return
    python -m pip install -q --only-binary :all: --no-warn-script-location -e ".[$1]"
    echo "$wanted" >"$folder/installed"
}
