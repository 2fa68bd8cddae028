package dev.drover.cli;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import java.util.logging.LogManager;

/** Runs {@code drover} on the process's own streams and environment. */
public final class Main {
  private Main() {}

  public static void main(String[] arguments) {
    // gRPC and Netty log with stack traces what the command reports in a line.
    LogManager.getLogManager().reset();
    var invocation = new Invocation(Stdio.system(), System.getenv(), Cluster::mutualTls);
    System.exit(DroverCommand.commandLine(invocation).execute(arguments));
  }
}
