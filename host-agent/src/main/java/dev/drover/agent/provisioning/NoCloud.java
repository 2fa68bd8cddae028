package dev.drover.agent.provisioning;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.v1.CloudInit;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** What cloud-init reads from a VM's NoCloud disk. */
final class NoCloud {
  static final String LABEL = "CIDATA";

  /** Room for the largest user-data, and for the most keys with every character escaped. */
  static final long DISK_BYTES = 4 << 20;

  /**
   * A boothook runs at every boot, and unlike {@code bootcmd} is not replaced by the user's own.
   * The unit that distributions ship for the agent starts only if the virtio-serial port is there.
   */
  private static final String VENDOR_DATA =
      """
      #cloud-boothook
      #!/bin/sh
      # Starts qemu-guest-agent on vsock, unless the VM has a virtio-serial port for it.
      PATH=$PATH:/usr/sbin:/usr/bin:/sbin:/bin
      grep -qsxF org.qemu.guest_agent.0 /sys/class/virtio-ports/*/name && exit 0
      program=$(command -v qemu-ga) || exit 0
      agent="$program --method=vsock-listen --path=%d:%d"
      modprobe -q vmw_vsock_virtio_transport
      if [ ! -d /run/systemd/system ]; then
        $agent --daemonize
        exit 0
      fi
      cat >/run/systemd/system/drover-guest-agent.service <<UNIT
      [Unit]
      Description=QEMU guest agent on vsock
      [Service]
      ExecStart=$agent
      Restart=always
      RestartSec=1
      UNIT
      systemctl start --no-block drover-guest-agent.service
      """
          .formatted(Machine.VSOCK_GUEST_ID, Machine.VSOCK_AGENT_PORT);

  private NoCloud() {}

  /** Returns the disk's files by name. */
  static Map<String, ByteString> files(Assignment assignment) {
    return Map.of(
        "meta-data", ByteString.copyFromUtf8(metaData(assignment)),
        "user-data", assignment.getSpec().getCloudInit().getUserData(),
        "vendor-data", ByteString.copyFromUtf8(VENDOR_DATA),
        "network-config", ByteString.copyFromUtf8(networkConfig(GuestLink.of(assignment))));
  }

  /** Version 1, which every renderer of cloud-init takes. */
  private static String networkConfig(List<GuestLink> links) {
    if (links.isEmpty()) {
      // Left to itself, cloud-init would look for an interface and wait for DHCP on it.
      return "config: disabled\n";
    }
    return links.stream()
        .map(NoCloud::describe)
        .collect(Collectors.joining("", "version: 1\nconfig:\n", ""));
  }

  private static String describe(GuestLink link) {
    String settings =
        link.network()
            .map(
                network ->
                    "mtu: %d, subnets: [{type: static, address: %s, dns_nameservers: [%s], dns_search: [%s]%s}]"
                        .formatted(
                            network.getMtu(),
                            quoted(link.addressWithPrefix()),
                            quoted(network.getGateway()),
                            quoted(network.getDomain()),
                            link.router().isEmpty() ? "" : ", gateway: " + quoted(link.router())))
            .orElse("subnets: [{type: dhcp}]");
    return "- {type: physical, name: %s, mac_address: %s, %s}\n"
        .formatted(link.name(), quoted(link.device().getNet().getMac()), settings);
  }

  private static String metaData(Assignment assignment) {
    CloudInit settings = assignment.getSpec().getCloudInit();

    return """
        instance-id: %s
        local-hostname: %s
        public-keys: [%s]
        """
        .formatted(
            quoted(assignment.getVmId()),
            quoted(new Blueprint(assignment).hostname()),
            settings.getSshKeysList().stream()
                .map(key -> quoted(key.strip()))
                .collect(Collectors.joining(", ")));
  }

  /** Returns a YAML string in plain ASCII, so that no character of it is syntax or a line break. */
  private static String quoted(String text) {
    return text.codePoints()
        .mapToObj(
            each ->
                each >= ' ' && each <= '~' && each != '"' && each != '\\'
                    ? Character.toString(each)
                    : (each <= 0xff ? "\\x%02x" : "\\U%08x").formatted(each))
        .collect(Collectors.joining("", "\"", "\""));
  }
}
