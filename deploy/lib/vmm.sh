# shellcheck shell=bash
# Makes sure that the machine has a VMM and its UEFI firmware. Sourced after setup.sh.

CLOUD_HYPERVISOR_VERSION=v53.0
: "${DROVER_CLOUD_HYPERVISOR_URL:=https://github.com/cloud-hypervisor/cloud-hypervisor/releases/download/$CLOUD_HYPERVISOR_VERSION/cloud-hypervisor-static}"

# Where the agent looks for Cloud Hypervisor when it is not on the PATH.
data_home=${XDG_DATA_HOME:-$HOME/.local/share}/drover
cloud_hypervisor=$data_home/bin/cloud-hypervisor

# Some cloud machines have a /dev/kvm that is software, and far slower than QEMU's emulator.
has_hardware_kvm() { [[ -r /dev/kvm && -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo; }

# Nothing is installed unless it runs and is the release that was asked for.
download_cloud_hypervisor() {
  local draft=$cloud_hypervisor.part
  require curl:curl /usr/sbin/update-ca-certificates:ca-certificates
  say "Downloading Cloud Hypervisor $CLOUD_HYPERVISOR_VERSION to $cloud_hypervisor"
  if curl --fail --silent --show-error --location --create-dirs --connect-timeout 15 \
    --max-time 300 --output "$draft" "$DROVER_CLOUD_HYPERVISOR_URL" &&
    chmod +x "$draft" &&
    [[ $("$draft" --version 2>/dev/null) == *"$CLOUD_HYPERVISOR_VERSION"* ]]; then
    mv "$draft" "$cloud_hypervisor"
  else
    rm -f "$draft"
    say "Got no working Cloud Hypervisor from $DROVER_CLOUD_HYPERVISOR_URL; going on with QEMU"
    return 1
  fi
}

add_cloud_hypervisor_firmware() { "${root:?}/deploy/lib/firmware" "${distribution:?}/share/firmware"; }

require_qemu() { require qemu-system-x86_64:qemu-system-x86 /usr/share/ovmf/OVMF.fd:ovmf; }

find_or_get_cloud_hypervisor() {
  local found
  found=$(PATH=$PATH:$data_home/bin command -v cloud-hypervisor) || true
  if [[ -z $found ]]; then
    download_cloud_hypervisor
  else
    [[ $("$found" --version) =~ v([0-9]+) ]] && ((BASH_REMATCH[1] >= 53))
  fi
}

require_vmm() {
  if has_hardware_kvm && find_or_get_cloud_hypervisor; then
    add_cloud_hypervisor_firmware || say "Going on without UEFI firmware, which only cloud images need"
  else
    require_qemu
  fi
}
