package dev.drover.agent.host;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A VMM's program on this host.
 *
 * @param path where it is; just its name if it was not found
 * @param version empty if it does not run
 * @param features what it says that it was built with
 */
public record VmmProgram(Path path, String version, List<String> features, Finding finding) {
  /** Cloud Hypervisor lists its features in quotes. */
  private static final Pattern FEATURE = Pattern.compile("\"(\\w+)\"");

  private static final Pattern VERSION = Pattern.compile("(\\d+)\\.\\d+(\\.\\d+)?");

  /** What makes a program usable. */
  record Wanted(
      String title,
      String fileName,
      List<String> versionOptions,
      int oldestMajorVersion,
      String howToInstall) {}

  static final Wanted CLOUD_HYPERVISOR =
      new Wanted(
          "Cloud Hypervisor",
          "cloud-hypervisor",
          List.of("--version", "-v"),
          53,
          "put its static v53.0 release on PATH as cloud-hypervisor, or set cloud_hypervisor");
  static final Wanted QEMU =
      new Wanted(
          "QEMU",
          "qemu-system-x86_64",
          List.of("--version"),
          7,
          "install the package qemu-system-x86, or set qemu");

  /** Looks at {@code configured} if that is set, and else in {@code directories}. */
  static VmmProgram find(
      Wanted wanted, @Nullable Path configured, List<Path> directories, Duration timeout)
      throws InterruptedException {
    Stream<Path> candidates =
        configured != null
            ? Stream.of(configured)
            : directories.stream().map(directory -> directory.resolve(wanted.fileName()));
    Optional<Path> found =
        candidates.filter(Files::isExecutable).map(Path::toAbsolutePath).findFirst();
    if (found.isEmpty()) {
      String where = configured != null ? "is not at " + configured : "is not installed";
      return new VmmProgram(
          requireNonNullElse(configured, Path.of(wanted.fileName())),
          "",
          List.of(),
          new Finding(wanted.title() + " " + where, wanted.howToInstall()));
    }
    Path path = found.get();
    String answer = askVersion(path, wanted.versionOptions(), timeout);
    Matcher version = VERSION.matcher(answer);
    if (!version.find()) {
      return new VmmProgram(
          path,
          "",
          List.of(),
          new Finding(path + " does not tell its version", wanted.howToInstall()));
    }
    String detail = wanted.title() + " " + version.group();
    boolean recent = Integer.parseInt(version.group(1)) >= wanted.oldestMajorVersion();
    return new VmmProgram(
        path,
        version.group(),
        FEATURE.matcher(answer).results().map(feature -> feature.group(1)).toList(),
        recent
            ? Finding.good(detail + " at " + path)
            : new Finding(
                detail + " is older than " + wanted.oldestMajorVersion() + ".0",
                wanted.howToInstall()));
  }

  private static String askVersion(Path program, List<String> options, Duration timeout)
      throws InterruptedException {
    try {
      Process process =
          new ProcessBuilder(
                  Stream.concat(Stream.of(program.toString()), options.stream()).toList())
              .redirectError(ProcessBuilder.Redirect.DISCARD)
              .start();
      if (!process.waitFor(timeout) || process.exitValue() != 0) {
        process.destroyForcibly();
        return "";
      }
      return new String(process.getInputStream().readAllBytes(), UTF_8);
    } catch (IOException _) {
      return "";
    }
  }
}
