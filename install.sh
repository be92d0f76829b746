#!/bin/sh
# Install MPI and FFTW if they are missing, then chspectral into .venv at the tested versions.
set -eu
cd "$(dirname "$0")"
PYTHON=${PYTHON:-python3}
PACKAGES="libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev"

has_libraries() {
    command -v mpiexec >/dev/null && command -v mpicc >/dev/null &&
        printf '#include <fftw3-mpi.h>\nint main(void) { fftw_mpi_init(); return 0; }\n' |
        mpicc -x c - -o /dev/null ${FFTW_PATH:+-I"$FFTW_PATH/include" -L"$FFTW_PATH/lib"} \
            -lfftw3_mpi -lfftw3 -lm 2>/dev/null
}

has_python() {
    "$PYTHON" - 2>/dev/null <<'PYTHON'
import ensurepip, os, sysconfig, venv
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
PYTHON
}

missing=""
has_libraries || missing="build-essential $PACKAGES"
has_python || missing="$missing build-essential python3-dev python3-venv"
if [ -n "$missing" ]; then
    as_root=""
    [ "$(id -u)" = 0 ] || as_root=sudo
    if ! command -v apt-get >/dev/null || ! command -v ${as_root:-apt-get} >/dev/null; then
        echo "chspectral needs a C compiler, Python with its headers and venv, MPI (mpicc and" >&2
        echo "mpiexec), and FFTW with its MPI library. Install them, then run this again:" >&2
        echo "  Debian, Ubuntu: apt-get install build-essential python3-dev python3-venv $PACKAGES" >&2
        echo "  macOS:          brew install open-mpi fftw; export FFTW_PATH=\$(brew --prefix fftw)" >&2
        echo "  conda, clusters: see docs/installation.md" >&2
        exit 1
    fi
    echo "Installing system packages with ${as_root:+sudo }apt-get: $missing"
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing >/dev/null
fi

if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "chspectral needs Python 3.10 or later; name one, as in: make demo PYTHON=python3.12" >&2
    exit 1
fi

stamp="$(pwd) $(cat pyproject.toml constraints.txt | cksum)"
if [ "$(cat .venv/installed 2>/dev/null)" != "$stamp" ]; then
    echo "Installing chspectral into .venv. Dedalus is compiled, which takes about two minutes."
    "$PYTHON" -m venv .venv
    CC=mpicc .venv/bin/python -m pip install --quiet -c constraints.txt -e ".[test]"
    echo "$stamp" >.venv/installed
fi
