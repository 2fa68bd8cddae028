package dev.drover.agent.vmm;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * Where a host keeps the UEFI firmware for one kind of VMM. It is looked for at each use, so that
 * installing it needs no restart.
 *
 * @param places the files to try, best first
 */
public record Firmware(List<Path> places, String howToInstall) {
  public Firmware {
    places = List.copyOf(places);
  }

  public Path locate() {
    return places.stream()
        .filter(place -> Files.isRegularFile(place) && Files.isReadable(place))
        .findFirst()
        .orElseThrow(
            () ->
                new DroverException(
                    ErrorReason.UNSUPPORTED,
                    "cloud images need UEFI firmware, and this host has none at %s; %s"
                        .formatted(places.getFirst(), howToInstall)));
  }
}
