#!/usr/bin/env bash
# Install what is missing and build build/bin/eigenslice.
#
#   ./setup.sh            just that
#   ./setup.sh example    then run config/quickstart.yaml
#   ./setup.sh test       then run the tests
#
# EIGENSLICE_PRESET names another preset of CMakePresets.json, and EIGENSLICE_PACKAGES more packages.
set -euo pipefail
cd "$(dirname "$0")"

action=${1:-build}
preset=${EIGENSLICE_PRESET:-default}
[[ $preset == default ]] && build=build || build=build-$preset
read -ra extra <<<"${EIGENSLICE_PACKAGES:-}"
packages=(build-essential cmake pkg-config libopenblas-openmp-dev liblapacke-dev libarchive-dev
  zlib1g-dev libmatio-dev libhdf5-dev libmumps-seq-dev libmetis-dev libsuitesparse-dev
  libsqlite3-dev libyaml-dev libcmocka-dev python3 "${extra[@]}")
mpi_packages=(libopenmpi-dev openmpi-bin libptscotch-dev libmumps-ptscotch-dev libscalapack-openmpi-dev)

case $action in
build | example) ;;
test)
  packages+=(python3-scipy python3-h5py python3-matplotlib gfortran dpkg-dev file)
  # Another MPI than the system's Open MPI is left as it is, with its own libraries.
  [[ $(readlink -f "$(command -v mpicc || true)") == /usr/bin/opal_wrapper ]] || ! command -v mpicc >/dev/null &&
    packages+=("${mpi_packages[@]}")
  ;;
*)
  echo "usage: ./setup.sh [example | test]" >&2
  exit 2
  ;;
esac

install_missing() {
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu. The build needs your system's equivalents of: ${packages[*]}"
    return
  fi
  local package missing=() as_root=()
  for package in "${packages[@]}"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing: ${missing[*]}"
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

install_missing
cmake --preset "$preset" --log-level=WARNING
cmake --build --preset "$preset" --parallel "$(nproc)"

case $action in
example) "$build/bin/eigenslice" run config/quickstart.yaml ;;
test) ctest --preset "$preset" ;;
esac
