package dev.drover.agent.vmm;

import java.nio.file.Path;
import java.util.List;

/**
 * What a VMM is to run. The VMM works in {@code directory}, and is given only the relative names
 * here, so that its state is valid in any other directory on any other host.
 *
 * @param cmdline the kernel's whole command line
 */
public record Machine(
    Path directory,
    int cpus,
    long memoryBytes,
    String cmdline,
    boolean hasInitrd,
    List<Disk> disks) {
  public static final String KERNEL = "kernel";
  public static final String INITRD = "initrd";
  public static final String API_SOCKET = "api.sock";
  public static final String MIGRATION_SOCKET = "migrate.sock";
  public static final String VMM_LOG = "vmm.log";

  /** No socket in a VM's directory has a longer name. */
  public static final int MAX_SOCKET_NAME = MIGRATION_SOCKET.length();

  /** A writable raw disk. Its name is also its serial number in the guest. */
  public record Disk(String name, long sizeBytes) {
    public String file() {
      return name + ".raw";
    }
  }

  public Machine {
    disks = List.copyOf(disks);
  }

  public Path resolve(String name) {
    return directory.resolve(name);
  }
}
