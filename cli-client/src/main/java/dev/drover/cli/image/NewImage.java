package dev.drover.cli.image;

import dev.drover.v1.GuestTraits;
import dev.drover.v1.ImageFile.Role;
import dev.drover.v1.ImportImageHeader;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The arguments of {@code image import}. */
final class NewImage {
  @Parameters(index = "0", paramLabel = "NAME", description = "The new image's name.")
  String name = "";

  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "FILE",
      description =
          "A qcow2 or raw cloud image, or an OCI or Docker archive; plain, gz, xz or zstd.")
  @Nullable Path file;

  @Option(
      names = "--kernel",
      paramLabel = "FILE",
      description = "A Linux kernel: a bzImage, or an ELF file with a PVH entry point.")
  @Nullable Path kernel;

  @Option(names = "--initrd", paramLabel = "FILE", description = "The kernel's initial RAM disk.")
  @Nullable Path initrd;

  @Option(
      names = "--disk",
      paramLabel = "FILE",
      description = "A raw disk; each VM gets a copy. With no --kernel, the same as FILE.")
  @Nullable Path disk;

  @Option(
      names = "--checksum",
      paramLabel = "[sha256:|sha512:]HEX",
      description = "The hash that FILE must have.")
  @Nullable Checksum checksum;

  @Option(
      names = "--cmdline",
      paramLabel = "TEXT",
      description = "The kernel's command line. The console is added unless it names one.")
  String cmdline = "";

  @Option(
      names = "--ignore-power-button",
      description = "The guest ignores the power button, so a stop need not wait for it.")
  boolean ignoresPowerButton;

  @Option(
      names = "--virtio-console",
      description = "The guest serves a console on hvc0 as well as on the serial port.")
  boolean virtioConsole;

  @Option(
      names = "--verbatim-ctrl-o",
      description = "Do not double Ctrl+O on hvc0, where Linux takes a single one for SysRq.")
  boolean verbatimCtrlO;

  @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
  Map<String, String> labels = new LinkedHashMap<>();

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  CommandSpec command;

  ImportImageHeader header() {
    var guest =
        GuestTraits.newBuilder()
            .setCmdline(cmdline)
            .setIgnoresPowerButton(ignoresPowerButton)
            .setVirtioConsole(virtioConsole)
            .setVerbatimCtrlO(verbatimCtrlO);
    return ImportImageHeader.newBuilder()
        .setName(name)
        .setGuest(guest)
        .setChecksum(checksum == null ? "" : checksum.text())
        .putAllLabels(labels)
        .build();
  }

  Map<Role, Path> files() {
    if (file != null && disk != null) {
      throw new ParameterException(command.commandLine(), "give FILE or --disk, not both");
    }
    if (file == null && disk == null && kernel == null) {
      throw new ParameterException(command.commandLine(), "give FILE or --kernel");
    }
    if (kernel == null && initrd != null) {
      throw new ParameterException(command.commandLine(), "--initrd needs --kernel");
    }
    if (kernel != null && checksum != null) {
      throw new ParameterException(command.commandLine(), "give --checksum or --kernel, not both");
    }
    Map<Role, Path> files = new EnumMap<>(Role.class);
    putIfGiven(files, Role.KERNEL, kernel);
    putIfGiven(files, Role.INITRD, initrd);
    putIfGiven(files, kernel == null ? Role.BUNDLE : Role.DISK, file != null ? file : disk);
    return files;
  }

  private static void putIfGiven(Map<Role, Path> files, Role role, @Nullable Path path) {
    if (path != null) {
      files.put(role, path);
    }
  }
}
