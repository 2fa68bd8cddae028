package dev.drover.agent.images.cloud;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.linux.HostTool;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Has qemu-img read a qcow2 file, once it is known to name no other file of the host. */
public final class Qcow2 {
  private static final int VERSION_OFFSET = 4;
  private static final int BACKING_FILE_OFFSET = 8;
  private static final int SIZE_OFFSET = 24;
  private static final int ENCRYPTION_OFFSET = 32;
  private static final int INCOMPATIBLE_FEATURES_OFFSET = 72;
  private static final long EXTERNAL_DATA_FILE = 1 << 2;
  private static final int ONLY_LEAKED_CLUSTERS = 3;
  private static final Duration LONGEST_RUN = Duration.ofHours(2);
  private static final int LONGEST_MESSAGE = 4096;

  private record Outcome(int status, String firstLine) {}

  private Qcow2() {}

  static void checkHeader(byte[] head, Allowance allowance) {
    if (namesBackingFile(head)) {
      throw notSelfContained("names a backing file");
    }
    checkAllButBacking(head, allowance);
  }

  public static boolean namesBackingFile(byte[] head) {
    return FileFormat.of(head) == FileFormat.QCOW2
        && ByteBuffer.wrap(Arrays.copyOf(head, FileFormat.HEAD_BYTES)).getLong(BACKING_FILE_OFFSET)
            != 0;
  }

  /** Converts an overlay, with the raw disk {@code base} in the place of the file that it names. */
  public static void flatten(Path overlay, Optional<Path> base, Path raw, Allowance allowance)
      throws IOException, InterruptedException {
    byte[] head = FileFormat.headOf(overlay);
    if (FileFormat.of(head) != FileFormat.QCOW2) {
      throw Refusals.invalid("it is not a qcow2 file");
    }
    checkAllButBacking(head, allowance);
    ObjectNode options = blockDevice("qcow2", overlay);
    options.set("backing", base.map(disk -> blockDevice("raw", disk)).orElse(null));
    toRaw("json:" + options, raw);
  }

  private static ObjectNode blockDevice(String format, Path file) {
    ObjectNode device = JsonNodeFactory.instance.objectNode().put("driver", format);
    device
        .putObject("file")
        .put("driver", "file")
        .put("filename", file.toAbsolutePath().toString());
    return device;
  }

  private static void checkAllButBacking(byte[] head, Allowance allowance) {
    ByteBuffer header = ByteBuffer.wrap(Arrays.copyOf(head, FileFormat.HEAD_BYTES));
    int version = header.getInt(VERSION_OFFSET);
    if (version != 2 && version != 3) {
      throw notSelfContained("is of version " + version);
    }

    if (version == 3 && (header.getLong(INCOMPATIBLE_FEATURES_OFFSET) & EXTERNAL_DATA_FILE) != 0) {
      throw notSelfContained("names an external data file");
    }
    if (header.getInt(ENCRYPTION_OFFSET) != 0) {
      throw notSelfContained("is encrypted");
    }
    allowance.expect(header.getLong(SIZE_OFFSET));
  }

  /** Converts a file whose header was checked. */
  static void toRaw(Path qcow2, Path raw) throws IOException, InterruptedException {
    toRaw(qcow2.toAbsolutePath().toString(), raw);
  }

  private static void toRaw(String source, Path raw) throws IOException, InterruptedException {
    // A conversion alone reads whatever a cut file lacks as zeros.
    Outcome outcome = qemuImg("check", "-q", "-f", "qcow2", source);
    if (outcome.status() == 0 || outcome.status() == ONLY_LEAKED_CLUSTERS) {
      outcome =
          qemuImg("convert", "-f", "qcow2", "-O", "raw", source, raw.toAbsolutePath().toString());
    }
    if (outcome.status() != 0) {
      String said = outcome.firstLine().replace(source, "the image");
      if (said.contains("while writing") || said.contains(raw.toString())) {
        throw new IOException(said);
      }
      throw Refusals.corrupt(
          "the qcow2 file is damaged or cut short (%s); get a fresh copy", Refusals.quote(said));
    }
  }

  private static Outcome qemuImg(String... arguments) throws IOException, InterruptedException {
    var command =
        new ProcessBuilder(HostTool.QEMU_IMG.locate().toString()).redirectErrorStream(true);
    command.command().addAll(List.of(arguments));
    command.environment().put("LC_ALL", "C");
    Process process = command.start();
    try {
      // A pipe, since a full disk must not swallow the message that says so.
      var firstLine =
          CompletableFuture.supplyAsync(() -> firstLineOf(process), Thread::startVirtualThread);
      if (!process.waitFor(LONGEST_RUN)) {
        throw Refusals.pastLimit(
            "qemu-img ran past its limit of %d hours; give a raw image", LONGEST_RUN.toHours());
      }
      return new Outcome(process.exitValue(), firstLine.join());
    } finally {
      process.destroyForcibly().onExit().join();
    }
  }

  private static String firstLineOf(Process process) {
    try (InputStream output = process.getInputStream()) {
      String start = new String(output.readNBytes(LONGEST_MESSAGE), UTF_8);
      output.transferTo(OutputStream.nullOutputStream());
      return start.lines().findFirst().orElse("");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static DroverException notSelfContained(String what) {
    return Refusals.invalid(
        "the qcow2 file %s; make a plain one with `qemu-img convert -O qcow2`", what);
  }
}
