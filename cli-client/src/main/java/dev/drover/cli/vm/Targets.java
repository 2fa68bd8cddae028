package dev.drover.cli.vm;

import dev.drover.cli.operation.Waiting;
import java.util.List;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** The arguments of a command that changes any number of VMs. */
public final class Targets {
  public static final String REFERENCE = "A VM's name, id or id prefix.";

  @Parameters(paramLabel = "VM", arity = "1..*", description = REFERENCE)
  List<String> vms = List.of();

  @Mixin Waiting waiting = new Waiting();
}
