package dev.drover.agent.exports;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Imported;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MillionHolesTest {
  private static final int HOLES = 1 << 20;

  /** The map alone is 16 MiB as bare numbers, so it does not fit beside the rest. */
  @Test
  void memoryWithAMillionHolesExportsAndImportsInASmallHeap(@TempDir Path directory)
      throws Exception {
    byte[] output =
        ExportFixture.run(
            directory,
            Path.of(System.getProperty("java.home"), "bin", "java").toString(),
            "-Xmx24m",
            "-XX:+UseSerialGC",
            "-XX:+ExitOnOutOfMemoryError",
            "--enable-native-access=ALL-UNNAMED",
            "-cp",
            System.getProperty("java.class.path"),
            Child.class.getName());
    assertThat(new String(output, UTF_8))
        .contains("a map of %d extents came back".formatted(HOLES + 1));
  }

  /** Pipes an export into an import, which checks the digests. */
  static final class Child extends ExportFixture {
    public static void main(String[] arguments) throws IOException {
      var child = new Child();
      child.directory = Path.of("").toAbsolutePath();
      child.saveSnapshot();
      child.roundTrip();
    }

    private void roundTrip() throws IOException {
      Path memory = directory.resolve("memory");
      byte[] stripes = new byte[MIB];
      for (int at = 0; at < stripes.length; at += 1024) {
        stripes[at] = 1;
      }
      try (OutputStream out = Files.newOutputStream(memory)) {
        for (int holes = 0; holes < HOLES; holes += 1024) {
          out.write(stripes);
        }
      }
      Snapshot saved = withMemory(memory);
      try (var export =
          source.startExport(saved, ExportSnapshotRequest.newBuilder().setForm(Form.TAR))) {
        ExportSnapshotResponse first = export.expect("the map");
        Imported imported =
            target.send(
                ImportSnapshotHeader.newBuilder(),
                Stream.iterate(first, Objects::nonNull, _ -> export.receive())
                    .map(
                        part ->
                            ImportSnapshotRequest.newBuilder()
                                .setArchive(part.getArchive())
                                .build()));
        assertThat(imported.getSnapshot()).isEqualTo(saved);
        Matcher map =
            Pattern.compile("(\\d+)\n0\n512\n1024\n512\n")
                .matcher(first.getArchive().toString(US_ASCII));
        assertThat(map.find()).isTrue();
        System.out.println("a map of " + map.group(1) + " extents came back");
      }
    }
  }
}
