package dev.drover.cli.hardware;

import dev.drover.cli.invocation.Usage;
import dev.drover.v1.Device;
import dev.drover.v1.Nic;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options that say where the NICs of a clone go, in their order on the command line. */
public final class CloneNicOptions {
  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private final List<Nic> nics = new ArrayList<>();

  @Option(
      names = "--network",
      paramLabel = "NIC",
      description = {
        "NAME[,address=IP][,mac=MAC]: a managed network for the next NIC.",
        "Give this or --bridge for each NIC, or for none to keep them where they were."
      })
  void network(String text) {
    add("network", text);
  }

  @Option(
      names = "--bridge",
      paramLabel = "NIC",
      description = "NAME[,mac=MAC]: a bridge of the host's for the next NIC.")
  void bridge(String text) {
    add("bridge", text);
  }

  public List<Nic> toNics() {
    return List.copyOf(nics);
  }

  private void add(String key, String text) {
    Device device = Usage.parse(command, "--" + key, () -> DeviceOptions.parseNic(key, text));
    Usage.refuseIf(
        command,
        !device.getId().isEmpty() || device.getNet().hasRateLimit(),
        "a clone's NICs keep their ids and rate limits; leave out id, bandwidth and ops");
    nics.add(device.getNet());
  }
}
