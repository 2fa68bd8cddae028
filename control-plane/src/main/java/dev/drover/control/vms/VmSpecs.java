package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;

import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.VmSpec;

/** Fills in the sizes of a new VM, and refuses those that no VM can have. */
final class VmSpecs {
  private static final long MIB = 1 << 20;
  private static final int MOST_CPUS = 254;
  private static final long DEFAULT_MEMORY = 512 * MIB;
  private static final long LEAST_MEMORY = 64 * MIB;
  private static final long MOST_MEMORY = 4L << 40;
  private static final long MOST_STORAGE = 16L << 40;

  private VmSpecs() {}

  static VmSpec.Builder complete(VmSpec asked, Image image) {
    return asked.toBuilder()
        .setImage(image.getName())
        .setCpus(cpus(Integer.toUnsignedLong(asked.getCpus())))
        .setMemoryBytes(memory(asked.getMemoryBytes()))
        .setStorageBytes(storage(asked.getStorageBytes(), image))
        .setRestartPolicy(
            asked.getRestartPolicy() == RestartPolicy.RESTART_POLICY_UNSPECIFIED
                ? RestartPolicy.NEVER
                : asked.getRestartPolicy());
  }

  private static int cpus(long asked) {
    if (asked > MOST_CPUS) {
      throw impossible("a VM cannot have %d CPUs; ask for 1 to %d".formatted(asked, MOST_CPUS));
    }
    return Math.max(1, (int) asked);
  }

  private static long memory(long asked) {
    if (asked == 0) {
      return DEFAULT_MEMORY;
    }
    requireAtMost(MOST_MEMORY, asked, "memory");
    if (asked < LEAST_MEMORY) {
      throw impossible(
          "%s of memory is too little; ask for at least %s"
              .formatted(new DataSize(asked), new DataSize(LEAST_MEMORY)));
    }
    return wholeMib(asked, "memory");
  }

  private static long storage(long asked, Image image) {
    long imageDisk =
        image.getFilesList().stream()
            .filter(file -> file.getRole() == ImageFile.Role.DISK)
            .mapToLong(ImageFile::getSizeBytes)
            .sum();
    if (asked == 0) {
      return imageDisk;
    }
    requireAtMost(MOST_STORAGE, asked, "storage");
    if (asked < imageDisk) {
      throw impossible(
          "%s of storage cannot hold the disk of image '%s'; ask for at least %d MiB"
              .formatted(new DataSize(asked), image.getName(), Math.ceilDiv(imageDisk, MIB)));
    }
    return wholeMib(asked, "storage");
  }

  private static void requireAtMost(long most, long asked, String what) {
    if (Long.compareUnsigned(asked, most) > 0) {
      throw impossible(
          "that is too much %s; ask for at most %s".formatted(what, new DataSize(most)));
    }
  }

  private static long wholeMib(long asked, String what) {
    if (asked % MIB != 0) {
      throw impossible(
          "%s must be a whole number of MiB, which %d bytes is not; try %d MiB"
              .formatted(what, asked, Math.ceilDiv(asked, MIB)));
    }
    return asked;
  }

  private static DroverException impossible(String message) {
    return new DroverException(IMPOSSIBLE_SIZE, message);
  }
}
