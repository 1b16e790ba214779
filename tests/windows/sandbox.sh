#!/bin/bash
# Windows' own Python and wheels, under Wine.
#
#   sandbox.sh install | up PIP | python ARGUMENT...
#
# `install` needs root on Debian 12. `up` needs micromamba, and installs this checkout with the given pip.
# The files go in the folder $WINDOWS_SANDBOX.
set -euo pipefail
ROOT=$(dirname "$(readlink -f "$0")")/../..
DIR=${WINDOWS_SANDBOX:-/tmp/semihpc-windows}
# Wine 8's own C runtime lacks functions that NumPy needs, so take the one that comes with Python.
export WINEPREFIX=$DIR/prefix WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b" LC_ALL=C.UTF-8

# Snakemake and MPI are left out: a planner does not use them, and not all of their dependencies are wheels.
libraries() {
    python3 - "$ROOT/pyproject.toml" <<'PYTHON'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
wanted = [*project["dependencies"], *project["optional-dependencies"]["gis"], "colorama", "tzdata"]
print(*(name for name in wanted if not name.startswith(("snakemake", "mpi4py"))), sep="\n")
PYTHON
}

# Wheels that are written in Rust need one function that Wine 8 does not have.
add_random_numbers() {
    x86_64-w64-mingw32-gcc -shared -x c - -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN WINAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
C
}

up() {
    local install=("$1" -qq install --target "$DIR/python/Lib/site-packages" --no-compile --no-warn-conflicts)
    micromamba create --quiet --yes --prefix "$DIR/python" --platform win-64 --channel conda-forge python=3.11
    "${install[@]}" --platform win_amd64 --python-version 3.11 --only-binary :all: \
        --constraint "$ROOT/requirements.txt" --requirement <(libraries)
    "${install[@]}" --no-deps "$ROOT"
    wine "$DIR/python/python.exe" -c pass </dev/null &>/dev/null
    add_random_numbers
}

case ${1:-} in
install) DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends wine wine64 gcc-mingw-w64-x86-64-win32 ;;
up) up "$2" ;;
python) exec wine "$DIR/python/python.exe" "${@:2}" ;;
*) sed -n '2,7s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
