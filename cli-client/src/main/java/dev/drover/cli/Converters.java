package dev.drover.cli;

import dev.drover.cli.console.DetachKeys;
import dev.drover.cli.dev.DriverChoice;
import dev.drover.cli.hardware.DeviceKind;
import dev.drover.cli.image.Checksum;
import dev.drover.cli.output.Format;
import dev.drover.cli.snapshot.Directory;
import dev.drover.cli.vm.Peers;
import dev.drover.settings.Choices;
import dev.drover.settings.DataSize;
import dev.drover.settings.Durations;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.Driver;
import dev.drover.v1.Hardware;
import dev.drover.v1.Placement;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.RestartPolicy;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import picocli.CommandLine;
import picocli.CommandLine.TypeConversionException;

/** Reads option values by the same rules as settings files. */
final class Converters {
  private Converters() {}

  static void register(CommandLine commandLine) {
    add(commandLine, DataSize.class, DataSize::parse);
    add(commandLine, Duration.class, Durations::parse);
    add(commandLine, DetachKeys.class, DetachKeys::parse);
    add(commandLine, Checksum.class, Checksum::parse);

    add(commandLine, Directory.class, Directory::parse);
    add(commandLine, Peers.class, Peers::parse);
    addChoices(commandLine, Format.class);
    addChoices(commandLine, DriverChoice.class);
    addChoices(commandLine, Driver.class);
    addChoices(commandLine, RestartPolicy.class);
    addChoices(commandLine, Placement.Strategy.class);
    addChoices(commandLine, ConsoleDevice.class);
    addChoices(commandLine, DeviceKind.class);
    addChoices(commandLine, Hardware.Rng.class);
    addChoices(commandLine, ResourceKind.class);
  }

  /** Leaves out the two constants that protobuf adds to each of its enums. */
  private static <E extends Enum<E>> void addChoices(CommandLine commandLine, Class<E> type) {
    List<E> choices =
        List.of(type.getEnumConstants()).stream()
            .filter(choice -> !choice.name().matches("UNRECOGNIZED|.*_UNSPECIFIED"))
            .toList();
    add(commandLine, type, text -> Choices.parse(text, choices));
  }

  private static <T> void add(CommandLine commandLine, Class<T> type, Function<String, T> parser) {
    commandLine.registerConverter(
        type,
        text -> {
          try {
            return parser.apply(text);
          } catch (IllegalArgumentException e) {
            throw new TypeConversionException(e.getMessage());
          }
        });
  }
}
