package dev.drover.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Runs the real launcher on a {@code java} that prints its arguments. */
class LauncherTest {
  private static final Path DEPLOY = Path.of("../deploy");

  @TempDir Path home;

  @BeforeEach
  void install() throws IOException {
    Path bin = Files.createDirectory(home.resolve("bin"));
    Path lib = Files.createDirectory(home.resolve("lib"));
    Files.copy(DEPLOY.resolve("launcher"), bin.resolve("drover"));
    Files.copy(DEPLOY.resolve("lib/java.sh"), lib.resolve("java.sh"));
    Files.createFile(lib.resolve("drover.classpath"));
    Files.writeString(home.resolve("release"), "JAVA_VERSION=\"25\"");
    Files.setPosixFilePermissions(
        Files.writeString(bin.resolve("java"), "#!/bin/sh\necho \"$@\"\n"),
        PosixFilePermissions.fromString("rwx------"));
  }

  @ParameterizedTest
  @CsvSource({
    "dev up, true",
    "vm coredump a -o b, true",
    "--config vm --format=json image --format yaml import a b, true",
    "vm restore a --from-dir=b, true",
    "vm restore a export, false",
    "vm start up, false",
    "vm exec a cp --from-dir b, false",
    "--config, false"
  })
  void onlyTheCommandsThatMoveFilesGetTheFullCompiler(String arguments, boolean movesFiles)
      throws IOException {
    var launcher = new ProcessBuilder("bash", home.resolve("bin/drover").toString());
    launcher.command().addAll(List.of(arguments.split(" ")));
    launcher.environment().put("JAVA_HOME", home.toString());
    launcher.environment().remove("DROVER_JAVA_OPTS");

    String java = new String(launcher.start().getInputStream().readAllBytes(), UTF_8);

    assertThat(java).endsWith("dev.drover.cli.Main " + arguments + "\n");
    assertThat(java.contains("-XX:TieredStopAtLevel=1")).isNotEqualTo(movesFiles);
  }
}
