package dev.drover.agent.linux;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** A program of the host's that makes or fills a disk in a plain file. None needs root. */
public enum DiskTool {
  MKFS_EXT4("mkfs.ext4", "e2fsprogs", "OCI images"),
  MKFS_VFAT("mkfs.vfat", "dosfstools", "cloud images"),
  MCOPY("mcopy", "mtools", "cloud images"),
  QEMU_IMG("qemu-img", "qemu-utils", "qcow2 images");

  private static final int MAX_COMPLAINT_BYTES = 1024;

  private final String fileName;
  private final String packageName;
  private final String neededBy;

  DiskTool(String fileName, String packageName, String neededBy) {
    this.fileName = fileName;
    this.packageName = packageName;
    this.neededBy = neededBy;
  }

  public String fileName() {
    return fileName;
  }

  /** Looks on PATH, and in the directories that only root has there. */
  public Path locate() {
    return Pattern.compile(":")
        .splitAsStream(System.getenv().getOrDefault("PATH", "") + ":/usr/sbin:/sbin")
        .map(directory -> Path.of(directory, fileName))
        .filter(program -> program.isAbsolute() && Files.isExecutable(program))
        .findFirst()
        .orElseThrow(
            () ->
                new DroverException(
                    ErrorReason.UNSUPPORTED,
                    "%s need %s, which this host lacks; install the package %s"
                        .formatted(neededBy, fileName, packageName)));
  }

  public void run(Path directory, Duration limit, List<String> arguments)
      throws IOException, InterruptedException {
    List<String> command = new ArrayList<>(List.of(locate().toString()));
    command.addAll(arguments);
    Process process =
        new ProcessBuilder(command)
            .directory(directory.toFile())
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .start();
    try {
      process.getOutputStream().close();
      if (!process.waitFor(limit)) {
        throw new DroverException(
            ErrorReason.TIMED_OUT,
            "%s took more than %s; check the host's storage"
                .formatted(fileName, Durations.format(limit)));
      }
      if (process.exitValue() != 0) {
        String complaint =
            new String(process.getErrorStream().readNBytes(MAX_COMPLAINT_BYTES), UTF_8);
        throw new DroverException(
            ErrorReason.IO_FAILED,
            fileName + " failed: " + complaint.strip().replaceAll("\\s+", " "));
      }
    } finally {
      process.destroyForcibly();
    }
  }
}
