package dev.drover.agent.linux;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.regex.Pattern;

/** A program of the host's that the agent needs for some of its work. */
public enum HostTool {
  MKFS_EXT4("mkfs.ext4", "e2fsprogs", "OCI images"),
  MKFS_VFAT("mkfs.vfat", "dosfstools", "cloud images"),
  MCOPY("mcopy", "mtools", "cloud images"),
  QEMU_IMG("qemu-img", "qemu-utils", "qcow2 images"),
  IP("ip", "iproute2", "networks"),
  BRIDGE("bridge", "iproute2", "networks"),
  NFT("nft", "nftables", "networks"),
  DNSMASQ("dnsmasq", "dnsmasq-base", "networks"),
  VIRTIOFSD("virtiofsd", "virtiofsd", "shared directories");

  private static final int MAX_COMPLAINT_BYTES = 1024;
  private static final int MAX_OUTPUT_BYTES = 64 << 20;

  private final String fileName;
  private final String packageName;
  private final String neededBy;

  HostTool(String fileName, String packageName, String neededBy) {
    this.fileName = fileName;
    this.packageName = packageName;
    this.neededBy = neededBy;
  }

  public String fileName() {
    return fileName;
  }

  /** Looks on PATH, in the directories that only root has there, and in those for helpers. */
  public Path locate() {
    return Pattern.compile(":")
        .splitAsStream(
            System.getenv().getOrDefault("PATH", "")
                + ":/usr/sbin:/sbin:/usr/libexec:/usr/lib/qemu")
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

  /** Runs the tool to its end, and returns what it printed. */
  @CanIgnoreReturnValue
  public String run(Path directory, Duration limit, List<String> arguments)
      throws IOException, InterruptedException {
    List<String> command = new ArrayList<>(List.of(locate().toString()));
    command.addAll(arguments);
    Process process = new ProcessBuilder(command).directory(directory.toFile()).start();

    try {
      process.getOutputStream().close();
      Future<String> output = collect(process.getInputStream(), MAX_OUTPUT_BYTES);
      Future<String> complaint = collect(process.getErrorStream(), MAX_COMPLAINT_BYTES);
      if (!process.waitFor(limit)) {
        throw new DroverException(
            ErrorReason.TIMED_OUT,
            "%s took more than %s; check the host's storage and load"
                .formatted(fileName, Durations.format(limit)));
      }
      if (process.exitValue() != 0) {

        throw new DroverException(
            ErrorReason.IO_FAILED,
            fileName + " failed: " + complaint.get().strip().replaceAll("\\s+", " "));
      }
      return output.get();
    } catch (ExecutionException e) {
      throw DroverException.from(e);
    } finally {
      process.destroyForcibly();
    }
  }

  /** Keeps the start of a stream and discards the rest, so that the tool never waits to write. */
  private static Future<String> collect(InputStream stream, int maxBytes) {
    var text =
        new FutureTask<String>(
            () -> {
              byte[] start = stream.readNBytes(maxBytes);
              stream.transferTo(OutputStream.nullOutputStream());
              return new String(start, UTF_8);
            });
    Thread.startVirtualThread(text);
    return text;
  }
}
