package dev.drover.cli.vm;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.ShellWords;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.Launch;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** {@code drover vm debug}. */
@Command(
    name = "debug",
    description = "Show the command line and configuration of a VM's VMM. Nothing is started.",
    footer = "  drover vm debug web")
public final class DebugCommand implements Runnable {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  public DebugCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public void run() {
    var request = DescribeLaunchRequest.newBuilder().setVm(vm).build();
    invocation
        .printer()
        .one(invocation.cluster().vms().describeLaunch(request), DebugCommand::describe);
  }

  private static String describe(Launch launch) {
    var text = new StringBuilder("# Directory\n").append(ShellWords.quote(launch.getDirectory()));
    text.append("\n\n# Command line");
    String separator = "\n";
    for (String word : launch.getCommandList()) {
      text.append(word.startsWith("-") ? " \\\n  " : separator).append(ShellWords.quote(word));
      separator = " ";
    }
    if (!launch.getConfiguration().isEmpty()) {
      text.append("\n\n# Configuration\n").append(indented(launch.getConfiguration()));
    }
    return text.toString();
  }

  private static String indented(String json) {
    return new GsonBuilder()
        .setPrettyPrinting()
        .disableHtmlEscaping()
        .serializeNulls()
        .create()
        .toJson(JsonParser.parseString(json));
  }
}
