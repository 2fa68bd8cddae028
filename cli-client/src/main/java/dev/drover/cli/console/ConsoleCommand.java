package dev.drover.cli.console;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleServiceGrpc;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover vm console}. */
@Command(
    name = "console",
    description = {
      "Attach to a VM's console, and stay attached through reboots and migrations.",
      "If standard input is not a terminal it is passed on unchanged, and at its end the command"
          + " stays until the output has been quiet for a second."
    },
    footer = "  drover vm console web --detach-keys Ctrl+P,Ctrl+Q")
public final class ConsoleCommand implements Callable<Integer> {
  private static final Duration LINGER = Duration.ofSeconds(1);

  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = "A VM's name, id or id prefix.")
  private String vm = "";

  @Option(
      names = "--detach-keys",
      paramLabel = "KEYS",
      description = "The keys that detach, separated by commas. Default: Ctrl+X,d.")
  private DetachKeys detachKeys = DetachKeys.DEFAULT;

  @Option(names = "--read-only", description = "Watch, and send the guest nothing.")
  private boolean readOnly;

  @Option(
      names = "--device",
      paramLabel = "DEVICE",
      description = "serial or virtio. Default: the VM's primary console.")
  private ConsoleDevice device = ConsoleDevice.CONSOLE_DEVICE_UNSPECIFIED;

  @Option(names = "--no-history", description = "Show only new output.")
  private boolean noHistory;

  @Option(
      names = "--web",
      description = "Print links for a browser and a WebSocket client, instead of attaching.")
  private boolean web;

  public ConsoleCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() throws IOException {
    Cluster cluster = invocation.cluster();
    Stdio stdio = invocation.stdio();
    var screen = new Screen(stdio);
    var open =
        AttachOpen.newBuilder()
            .setVm(vm)
            .setReadOnly(readOnly)
            .setDevice(device)
            .setSkipHistory(noHistory);
    if (web) {
      WebLinks.print(invocation, open.build());
      return ExitCode.OK;
    }
    var client =
        new ConsoleClient(
            ConsoleServiceGrpc.newStub(cluster.channel()),
            open.build(),
            cluster.reconnection(),
            screen,
            cluster.timeScale().apply(LINGER));
    if (stdio.isTerminal(Stdio.Stream.IN)) {
      runOnTerminal(client, screen);
    } else {
      var _ = client.run(stdio.in(), DetachKeys.NONE, _ -> {});
    }
    return ExitCode.OK;
  }

  /** The terminal goes raw only once attached, so that until then Ctrl+C still ends the command. */
  private void runOnTerminal(ConsoleClient client, Screen screen) throws IOException {
    try (var terminal = new Terminal()) {
      if (!readOnly) {
        terminal.watchSize(client::resize);
      }
      ConsoleClient.Ending ending =
          client.run(
              invocation.stdio().in(),
              detachKeys,
              attached -> {
                terminal.enterRawMode();
                screen.tell(
                    "attached to %s%s; %s detaches"
                        .formatted(
                            attached.getVmName(), readOnly ? ", read-only" : "", detachKeys));
              });
      if (ending == ConsoleClient.Ending.DETACHED) {
        screen.tell("detached");
      }
    }
  }
}
