package dev.drover.cli.operation;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.ListOperationsRequest;
import dev.drover.v1.ListOperationsResponse;
import dev.drover.v1.Operation;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover operation}. */
@Command(
    name = "operation",
    description = "Follow and cancel slow changes.",
    footer = "  drover operation ls --running")
public final class OperationCommand {
  private static final String REFERENCE = "An operation's id, id prefix or name.";
  private static final List<Column<Operation>> COLUMNS =
      List.of(
          new Column<>("ID", Operation::getId),
          new Column<>("KIND", Operation::getKind),
          new Column<>("TARGET", Operation::getTargetName),
          new Column<>("STATE", Operation::getState),
          new Column<>("AGE", operation -> Text.age(operation.getCreateTime())),
          new Column<>(
              "MESSAGE",
              operation ->
                  operation.hasError()
                      ? operation.getError().getMessage()
                      : operation.getMessage()));

  private final Invocation invocation;

  public OperationCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List operations, the newest first.",
      footer = "  drover operation ls --running")
  void list(
      @Option(names = "--running", description = "Only those that have not ended.")
          boolean running) {
    var request =
        ListOperationsRequest.newBuilder().setPageSize(Pages.SIZE).setRunningOnly(running);
    List<Operation> operations =
        Pages.all(
            token ->
                invocation
                    .cluster()
                    .operations()
                    .listOperations(request.setPageToken(token).build()),
            ListOperationsResponse::getOperationsList,
            ListOperationsResponse::getNextPageToken);
    invocation.printer().table(operations, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of operations.",
      footer = "  drover operation inspect 3f9c")
  int inspect(
      @Parameters(paramLabel = "OPERATION", arity = "1..*", description = REFERENCE)
          List<String> operations) {
    return invocation.forEach(operations, this::get, Details::of);
  }

  @Command(
      name = "wait",
      description = "Wait for operations to end, and fail if one does.",
      footer = "  drover operation wait 3f9c")
  int await(
      @Parameters(paramLabel = "OPERATION", arity = "1..*", description = REFERENCE)
          List<String> operations) {
    return invocation.forEach(
        operations,
        reference -> new OperationWatch(invocation, get(reference)).awaitSuccess(operations.size()),
        Operation::getId);
  }

  @Command(
      name = "cancel",
      description = "Cancel operations, and wait until their work is undone.",
      footer = "  drover operation cancel 3f9c")
  int cancel(
      @Parameters(paramLabel = "OPERATION", arity = "1..*", description = REFERENCE)
          List<String> operations,
      @Option(names = "--no-wait", description = "Only ask for it.") boolean noWait) {
    return invocation.forEach(
        operations,
        reference -> {
          var request = CancelOperationRequest.newBuilder().setOperation(reference).build();
          Operation asked = invocation.cluster().operations().cancelOperation(request);
          return noWait ? asked : awaitCancellation(asked);
        },
        Operation::getId);
  }

  private Operation awaitCancellation(Operation asked) {
    Operation ended = new OperationWatch(invocation, asked).awaitEnd();
    if (ended.getState() == Operation.State.SUCCEEDED) {
      throw new DroverException(
          ErrorReason.WRONG_STATE, ended.getName() + " succeeded before it could be cancelled");
    }
    return ended;
  }

  private Operation get(String reference) {
    var request = GetOperationRequest.newBuilder().setOperation(reference).build();
    return invocation.cluster().operations().getOperation(request);
  }
}
