# shellcheck shell=bash
# Sourced from the project's root by the scripts that need system packages or Python tools.

# Installs those of the named Debian packages that are missing.
need_packages() {
  local missing=() package as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu, so make sure that you have the equivalents of: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  # Without the recommended packages, SoapySDR brings no driver modules and no network service.
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Installs Python packages into an environment of the project's own, and puts that on the path.
need_python() {
  if [[ ! -x target/python/bin/pip ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
    python3 -m venv target/python
  fi
  target/python/bin/pip install --quiet --disable-pip-version-check "$@"
  PATH=$PWD/target/python/bin:$PATH
}
