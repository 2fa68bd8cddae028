# shellcheck shell=bash
# Unpacks the distribution's packages into ./packages. It needs no root, installs nothing and starts
# no service. Sourced after setup.sh.

apt_options=(-qq -o APT::Sandbox::User="$(id -un)")

# Has apt keep its package lists in the current directory, and fetches them.
use_private_lists() {
  mkdir -p lists/partial
  apt_options+=(-o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/lists")
  apt-get "${apt_options[@]}" update || true
}

# Prints the mirror that this machine gets Debian from, and fails on another distribution.
debian_mirror() {
  grep -qx ID=debian /etc/os-release || return
  # shellcheck disable=SC2016 # apt expands it.
  apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $(codename)" | sed -n 1p | grep .
}

codename() { sed -n 's/^VERSION_CODENAME=//p' /etc/os-release; }

# Runs a command that downloads packages, and unpacks them.
unpack() {
  command -v apt-get >/dev/null || die "this needs the packages of Debian or Ubuntu"
  if ! "$@" 2>/dev/null; then
    # The machine's package lists are missing or stale.
    use_private_lists
    "$@" || die "could not $*; check apt's sources"
  fi
  local package
  mkdir -p packages/usr/lib
  ln -sfn usr/lib packages/lib
  for package in *.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar --extract --keep-directory-symlink --directory packages
    rm "$package"
  done
}

download() { apt-get "${apt_options[@]}" download "$@"; }

# Also downloads the libraries that a package needs and this machine lacks.
download_with_libraries() {
  local libraries
  mapfile -t libraries < <(apt-get "${apt_options[@]}" --simulate --no-install-recommends install "$1" |
    awk '$1 == "Inst" && $2 ~ /^lib/ { print $2 }')
  download "$1" "${libraries[@]}"
}

# Prints the first dependency of a package whose name starts with the given prefix.
dependency() {
  apt-cache "${apt_options[@]}" -o quiet=0 depends "$1" 2>/dev/null |
    awk -v prefix="$2" '$1 ~ /Depends:/ && index($2, prefix) == 1 && !found++ { print $2 }'
}

# Prints the libraries that a program loads, be they unpacked or this machine's.
libraries_of() {
  LD_LIBRARY_PATH=$PWD/packages/usr/lib/x86_64-linux-gnu ldd "$1" | sed -n 's/^\(.* => \|\t\)\(\/.*\) (0x.*/\2/p'
}
