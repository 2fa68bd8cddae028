package dev.drover.cli.vm;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Details;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** {@code drover vm inspect}. */
@Command(
    name = "inspect",
    aliases = "get",
    description = "Show all that is known of VMs.",
    footer = "  drover vm inspect web --format yaml")
public final class InspectCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", arity = "1..*", description = Targets.REFERENCE)
  private List<String> references = List.of();

  public InspectCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    return invocation.forEach(references, invocation.cluster()::vm, Details::of);
  }
}
