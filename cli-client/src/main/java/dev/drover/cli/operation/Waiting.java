package dev.drover.cli.operation;

import com.google.protobuf.Message;
import dev.drover.cli.invocation.Invocation;
import dev.drover.v1.Operation;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Function;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;

/** The option of every command that starts an operation. */
public final class Waiting {
  @Option(names = "--no-wait", description = "Print the operation instead of waiting for it.")
  private boolean skipped;

  public boolean isSkipped() {
    return skipped;
  }

  /**
   * Begins an operation for each reference, prints its result or else the operation itself, and
   * returns the exit status. An operation that has already failed fails the command either way.
   */
  public <T extends Message> int forEach(
      Invocation invocation,
      List<String> references,
      Function<String, Operation> begin,
      Function<Operation, T> result,
      Function<T, String> describe) {
    if (!skipped) {
      return invocation.forEach(
          references,
          begin
              .andThen(
                  begun -> new OperationWatch(invocation, begun).awaitSuccess(references.size()))
              .andThen(result),
          describe);
    }
    Queue<String> errors = new ConcurrentLinkedQueue<>();
    int status =
        invocation.forEach(
            references,
            reference -> {
              Operation begun = begin.apply(reference);
              if (begun.hasError()) {
                errors.add(begun.getError().getMessage());
              }
              return begun;
            },
            Operation::getId);
    errors.forEach(invocation.stdio()::error);
    return errors.isEmpty() ? status : ExitCode.SOFTWARE;
  }
}
