# shellcheck shell=bash
# Keeps what is made from the distribution's packages between runs. Sourced after setup.sh.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/drover

# Usage: cache_as NAME BUILDER INPUT...
#
# Sets `cached` to the directory that the function BUILDER fills. It runs in a scratch directory,
# writes to out/, and runs again only when the distribution or an INPUT, a path in deploy/, changes.
cache_as() {
  local name=$1 builder=$2 inputs
  shift 2
  inputs=$(cd "${root:?}/deploy" && find "$@" /etc/os-release -xtype f -print0 | LC_ALL=C sort -z |
    xargs -0 sha256sum | sha256sum)
  cached=$cache/$name-${inputs:0:16}
  [[ ! -d $cached ]] || return 0
  mkdir -p "$cache"
  (
    umask 022
    work=$(mktemp -d "$cached.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    cd "$work" || exit
    mkdir out
    "$builder"
    # The rename fails only if another build got there first, with the same result.
    mv --no-target-directory out "$cached" 2>/dev/null || [[ -d $cached ]]
  )
}

# Copies what `cached` holds into a directory.
copy_cached() {
  mkdir -p "$1"
  cp --recursive --reflink=auto --sparse=auto --remove-destination "$cached/." "$1/"
}
