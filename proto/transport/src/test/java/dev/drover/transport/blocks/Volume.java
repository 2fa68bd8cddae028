package dev.drover.transport.blocks;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.sun.security.auth.module.UnixSystem;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** A new file system in a file, mounted until it is closed. It needs root, and its mkfs. */
final class Volume implements AutoCloseable {
  private final Path root;

  Volume(Path directory, String type, String options) throws IOException {
    assumeTrue(new UnixSystem().getUid() == 0, "only root can mount");
    assumeTrue(
        succeeds("sh", "-c", "test -w /dev/loop-control && command -v mkfs." + type),
        "loop devices and mkfs." + type + " are needed");
    String file = directory.resolve(type).toString();
    root = Files.createDirectory(directory.resolve("mounted"));
    assertThat(succeeds("truncate", "--size=512M", file)).isTrue();
    assertThat(succeeds("mkfs." + type, "-q", file)).isTrue();
    assumeTrue(
        succeeds("mount", "-o", "loop," + options, file, root.toString()),
        "the kernel must mount " + type);
  }

  Path root() {
    return root;
  }

  /** Fails if a file on it is still open. */
  @Override
  public void close() throws IOException {
    boolean idle = succeeds("umount", root.toString());
    assertThat(idle || succeeds("umount", "--lazy", root.toString())).isTrue();
    assertThat(idle).as("nothing is left open").isTrue();
  }

  private static boolean succeeds(String... command) throws IOException {
    return new ProcessBuilder(command)
            .redirectErrorStream(true)
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .start()
            .onExit()
            .join()
            .exitValue()
        == 0;
  }
}
