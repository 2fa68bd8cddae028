package dev.drover.agent.exports.cocoon;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.images.content.Refusals;
import dev.drover.settings.GuestNames;
import java.util.List;

/** An export's cocoon.json: the disks that its VM had, in order, and how it booted. */
record Sidecar(List<Sidecar.Disk> disks, JsonNode boot) {
  static final String FILE_NAME = "cocoon.json";

  enum Role {
    LAYER,
    COW,
    DATA,
    CIDATA
  }

  /** A disk, whose path is on the host that exported it, and is never opened. */
  record Disk(Role role, String path, boolean readOnly, String serial) {
    String baseName() {
      return path.substring(path.lastIndexOf('/') + 1);
    }
  }

  static Sidecar parse(JsonNode document) {
    List<Disk> disks =
        document.path("storage_configs").valueStream().map(Sidecar::parseDisk).toList();
    var sidecar = new Sidecar(disks, document.path("boot_config"));
    require(sidecar.disks(Role.COW).size() == 1, "it must list one disk with the role cow");
    return sidecar;
  }

  List<Disk> disks(Role role) {
    return disks.stream().filter(disk -> disk.role() == role).toList();
  }

  /** Requires that Cloud Hypervisor's configuration has the same disks. */
  void requireAgreement(JsonNode vmmConfig) {
    JsonNode vmmDisks = vmmConfig.path("disks");
    require(vmmDisks.size() == disks.size(), "it and config.json list different numbers of disks");
    for (int i = 0; i < disks.size(); i++) {
      Disk disk = disks.get(i);
      require(
          vmmDisks.path(i).path("path").asText().equals(disk.path())
              && vmmDisks.path(i).path("readonly").asBoolean() == disk.readOnly(),
          "it and config.json differ about the disk " + Refusals.quote(disk.path()));
    }
  }

  static void require(boolean rule, String otherwise) {
    if (!rule) {
      throw Refusal.invalid("cocoon.json is not valid: %s; export the snapshot again", otherwise);
    }
  }

  private static Disk parseDisk(JsonNode entry) {
    var disk =
        new Disk(
            parseRole(entry.path("role").asText()),
            entry.path("path").asText(),
            entry.path("ro").asBoolean(),
            entry.path("serial").asText());
    String name = "the disk " + Refusals.quote(disk.path());
    boolean shared = disk.role() == Role.LAYER || disk.role() == Role.CIDATA;
    require(
        disk.readOnly() == shared, name + (shared ? " must be read-only" : " must be writable"));
    if (disk.role() == Role.DATA) {
      String fileSystem = entry.path("fstype").asText();
      String mountPoint = entry.path("mount_point").asText();
      require(
          GuestNames.isDataSerial(disk.serial()),
          name + " has the bad serial " + Refusals.quote(disk.serial()));
      require(
          fileSystem.equals("ext4") || fileSystem.equals("none"),
          name + " must have the fstype ext4 or none");
      require(
          mountPoint.isEmpty() || (mountPoint.startsWith("/") && fileSystem.equals("ext4")),
          name + " has a mount point that is not absolute, or has no file system to mount");
    }
    return disk;
  }

  private static Role parseRole(String text) {
    return switch (text) {
      case "layer" -> Role.LAYER;
      case "cow" -> Role.COW;
      case "data" -> Role.DATA;
      case "cidata" -> Role.CIDATA;
      default ->
          throw Refusal.invalid(
              "cocoon.json has a disk with the unknown role %s", Refusals.quote(text));
    };
  }
}
