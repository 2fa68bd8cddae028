package dev.drover.cli.host;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.OperationWatch;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Table;
import dev.drover.v1.Operation;
import dev.drover.v1.VmMove;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Function;
import java.util.stream.Stream;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What a drain and a rebalance share: their options, and the report on each VM. */
final class Relocating {
  static final List<Column<VmMove>> ROUTE =
      List.of(
          new Column<>("VM", VmMove::getVm),
          new Column<>("FROM", VmMove::getSourceHost),
          new Column<>("TO", VmMove::getDestinationHost));

  private static final List<Column<VmMove>> OUTCOME =
      Stream.concat(
              ROUTE.stream(),
              Stream.of(
                  new Column<VmMove>("STATE", VmMove::getState),
                  new Column<VmMove>("REASON", VmMove::getReason)))
          .toList();

  @Mixin private Waiting waiting = new Waiting();

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private int concurrency;

  @Option(
      names = "--concurrency",
      paramLabel = "N",
      description = "How many VMs move at once, up to 32. Default: 2.")
  void concurrency(int count) {
    Usage.requirePositive(command, "--concurrency", count);
    concurrency = count;
  }

  int concurrency() {
    return concurrency;
  }

  /** Begins an operation for each reference. One that fails is printed too, since it says why. */
  int follow(Invocation invocation, List<String> references, Function<String, Operation> begin) {
    Queue<String> errors = new ConcurrentLinkedQueue<>();
    int status =
        invocation.forEach(
            references,
            reference -> {
              Operation begun = begin.apply(reference);
              Operation last =
                  waiting.isSkipped() ? begun : new OperationWatch(invocation, begun).awaitEnd();
              if (last.hasError()) {
                errors.add(last.getTargetName() + ": " + last.getError().getMessage());
              }
              return last;
            },
            waiting.isSkipped() ? Operation::getId : Relocating::describe);
    errors.forEach(invocation.stdio()::error);
    return errors.isEmpty() ? status : ExitCode.SOFTWARE;
  }

  private static String describe(Operation ended) {
    List<VmMove> moves = ended.getRelocation().getMovesList();
    return moves.isEmpty()
        ? ended.getTargetName() + ": " + ended.getMessage()
        : Table.of(moves, OUTCOME);
  }
}
