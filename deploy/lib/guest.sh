# shellcheck shell=bash
# The parts that the demo guest and the test images are made of. Sourced after setup.sh.

# shellcheck source=deploy/lib/cache.sh
source "${root:?}/deploy/lib/cache.sh"
# shellcheck source=deploy/lib/packages.sh
source "$root/deploy/lib/packages.sh"

# Debian's smallest kernel is one package; Ubuntu's keeps its modules in a second.
download_kernel() {
  local image modules
  image=$(dependency linux-image-cloud-amd64 linux-image-)
  [[ -n $image ]] || image=$(dependency linux-image-virtual linux-image-)
  [[ -n $image ]] || return
  mapfile -t modules < <(dependency "$image" linux-modules-; dependency "$image" linux-binary-)
  download "$image" "${modules[@]}"
}

# Unpacks a kernel and busybox, and sets `kernel_version`.
unpack_kernel_and_busybox() {
  [[ $(uname -m) == x86_64 ]] || die "the guests are for x86-64, and this machine is $(uname -m)"
  unpack download_kernel
  unpack download busybox-static
  kernel_version=$(echo packages/boot/vmlinuz-*)
  kernel_version=${kernel_version#*/vmlinuz-}
  depmod --basedir packages "$kernel_version"
}

# Prints a file, decompressed as its first bytes say.
decompress() {
  local magic
  magic=$(od -An -tx1 -N2 "$1")
  case ${magic// /} in
    1f8b) gzip -dc ;;
    fd37) xz -dc ;;
    28b5) zstd -dc ;;
    0221) lz4 -dc ;;
    *) cat ;;
  esac <"$1"
}

# Prints the ELF kernel inside the bzImage. Both VMMs enter it directly by PVH, which saves the guest
# from decompressing itself. The offsets are those of the x86 boot protocol's header.
extract_kernel() {
  local image=packages/boot/vmlinuz-$kernel_version setup_sectors offset length
  if ! grep -qs '^CONFIG_PVH=y' packages/boot/config-*; then
    cat "$image"
    return
  fi
  setup_sectors=$(od -An -tu1 -j $((0x1f1)) -N1 "$image")
  read -r offset length < <(od -An -tu4 -j $((0x248)) -N8 "$image")
  # The last four bytes give the unpacked size, and are part of the stream only for gzip.
  grep -qs '^CONFIG_KERNEL_GZIP=y' packages/boot/config-* || length=$((length - 4))
  dd if="$image" of=payload iflag=skip_bytes,count_bytes bs=1M status=none \
    skip=$(((setup_sectors + 1) * 512 + offset)) count="$length"
  decompress payload
}

add_busybox() {
  local tree=$1 busybox applet
  mkdir -p "$tree"/{bin,sbin,usr/bin,usr/sbin,dev,proc,sys,run,tmp,mnt}
  busybox=$(find packages -type f -path '*/bin/busybox')
  install "$busybox" "$tree/bin/busybox"
  for applet in $("$busybox" --list-full); do
    [[ -e $tree/$applet ]] || ln -s /bin/busybox "$tree/$applet"
  done
}

# A busybox system with a root shell on each console.
lay_out_system() {
  local tree=$1
  cp -r "$root/deploy/demo/system" "$tree"
  add_busybox "$tree"
  mkdir -p "$tree"/{root,var/log}
  ln -s ../run "$tree/var/run"
  ln -s ../proc/mounts "$tree/etc/mtab"
  ln -s ../run/resolv.conf "$tree/etc/resolv.conf"
}

# Copies a program into a tree, with the libraries that it loads.
add_program() {
  local tree=$1 program=$2 library
  install "$program" "$tree/sbin/"
  libraries_of "$program" | while read -r library; do
    install -D "$library" "$tree${library#"$PWD/packages"}"
  done
}

add_guest_agent() {
  local tree=$1
  unpack download_with_libraries qemu-guest-agent
  add_program "$tree" packages/usr/sbin/qemu-ga
  echo ::respawn:/etc/init.d/guest-agent >>"$tree/etc/inittab"
}

# Prints the files of the named modules and of those that they need, in the order of loading. One
# that is built in, or that this kernel lacks, has no file.
module_files() {
  local module
  for module; do
    modprobe --config /dev/null --dirname "$PWD/packages" --set-version "$kernel_version" \
      --show-depends "$module" 2>/dev/null || true
  done | sed -n 's/^insmod \(.*[^ ]\) *$/\1/p' | awk '!seen[$0]++'
}

# Usage: add_modules TREE MODULE...
#
# Puts modules where the guest's modprobe finds them. Nothing loads them at boot.
add_modules() {
  local tree=$1 directory=$1/lib/modules/$kernel_version file name
  shift
  mkdir -p "$directory"
  module_files "$@" | while read -r file; do
    name=${file##*/}
    decompress "$file" >"$directory/${name%%.*}.ko"
  done
  # It warns of the lists that only a whole kernel has.
  depmod --basedir "$tree" "$kernel_version" 2>/dev/null
}

# Usage: pack_initrd TREE INIT MODULE...
#
# Prints an initrd, whose modules are numbered in the order of loading.
pack_initrd() {
  local tree=$1 init=$2 file name count=10
  shift 2
  install "$init" "$tree/init"
  mkdir "$tree/modules"
  module_files "$@" | while read -r file; do
    name=${file##*/} count=$((count + 1))
    decompress "$file" >"$tree/modules/$count-${name%%.*}.ko"
  done
  (cd "$tree" && find . | sort | cpio --quiet --create --format=newc --owner=0:0)
}
