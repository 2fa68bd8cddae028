package dev.drover.control;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The {@code --config} option, which every command has. */
final class ConfigOption {
  @Option(
      names = "--config",
      paramLabel = "FILE",
      description = "The settings. Default: /etc/drover/control.yaml, if it exists.")
  private @Nullable Path file;

  ControlSettings load() {
    return ControlSettings.load(file);
  }
}
