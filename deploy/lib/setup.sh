# shellcheck shell=bash
# What build, test and quickstart share: messages, missing packages, the JDK and Maven.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
distribution=$root/deploy/target/drover
PATH=$PATH:/usr/sbin:/sbin

# shellcheck source=deploy/lib/java.sh
source "$root/deploy/lib/java.sh"

say() { echo "==> $*" >&2; }

die() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

wrong_usage() {
  echo "${0##*/}: $*; see $0 --help" >&2
  exit 2
}

# For a script that takes no arguments.
no_arguments() {
  case ${1:-} in
    '') ;;
    -h | --help) usage && exit ;;
    *) wrong_usage "unknown option '$1'" ;;
  esac
}

apt_get() {
  local sudo=()
  ((EUID == 0)) || sudo=(sudo)
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get -qq -y --no-install-recommends -o DPkg::Lock::Timeout=120 "$@" >/dev/null
}

install_packages() {
  command -v apt-get >/dev/null || die "this is not Debian or Ubuntu; install these yourself: $*"
  ((EUID == 0)) || command -v sudo >/dev/null || die "there is no sudo; as root, run: apt-get install $*"
  say "Installing $*"
  apt_get update || say "Some package lists could not be updated; going on with the old ones"
  apt_get install "$@"
}

# Takes COMMAND:PACKAGE or /FILE:PACKAGE pairs, and installs the package of each that is missing.
require() {
  local pair missing=()
  for pair in "$@"; do
    [[ $pair == /* && -e ${pair%%:*} ]] || command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
  done
  ((${#missing[@]} == 0)) || install_packages "${missing[@]}" || die "could not install ${missing[*]}"
}

# Installs what a build needs, and exports JAVA_HOME.
require_toolchain() {
  if ! find_java_home javac >/dev/null; then
    install_packages openjdk-25-jdk-headless ||
      die "Drover needs JDK 25, which this distribution does not package." \
        "Get one from https://adoptium.net/temurin/releases/ and point JAVA_HOME at it."
  fi
  JAVA_HOME=$(find_java_home javac)
  export JAVA_HOME
  require mvn:maven node:nodejs npm:npm \
    cpio:cpio depmod:kmod mke2fs:e2fsprogs lz4:lz4 xz:xz-utils zstd:zstd
}

# What an agent runs to convert cloud images and to make their NoCloud disks.
require_image_tools() { require qemu-img:qemu-utils mkfs.vfat:dosfstools mcopy:mtools; }

maven() { (cd "$root" && mvn --batch-mode --no-transfer-progress -Dstyle.color=never "$@"); }

build_demo_guest() { "$root/deploy/demo/build" "$distribution/share/demo"; }
