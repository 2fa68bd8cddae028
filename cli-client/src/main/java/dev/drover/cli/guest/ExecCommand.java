package dev.drover.cli.guest;

import dev.drover.cli.files.Chunks;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ExecRequest;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import dev.drover.v1.GuestServiceGrpc;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Stack;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.IParameterConsumer;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/**
 * {@code drover vm exec}. However this process ends, its call ends too, which kills the program.
 */
@Command(
    name = "exec",
    description = {
      "Run a program in a guest, and exit with its status.",
      "It gets this command's standard input, unless that is a terminal."
    },
    footer = "  drover vm exec web --timeout 10s -- ls -l /etc")
public final class ExecCommand implements Callable<Integer> {
  private static final int MAX_STATUS = 255;

  private final Invocation invocation;

  @Parameters(index = "0", paramLabel = "VM", description = "A VM's name, id or id prefix.")
  private String vm = "";

  @Parameters(
      index = "1..*",
      arity = "1..*",
      paramLabel = "COMMAND",
      parameterConsumer = AllTheRest.class,
      description = "The program and its arguments. No shell reads them; for one, use sh -c.")
  private List<String> words = List.of();

  @Option(
      names = "--timeout",
      paramLabel = "DURATION",
      description = "Kill the program after this long. Default: no limit.")
  private @Nullable Duration timeout;

  @Option(
      names = {"-e", "--env"},
      paramLabel = "KEY=VALUE",
      description = "A variable to add to its environment; repeatable.")
  private Map<String, String> environment = new LinkedHashMap<>();

  @Option(
      names = {"-w", "--workdir"},
      paramLabel = "DIR",
      description = "Its working directory.")
  private String directory = "";

  @Option(
      names = {"-i", "--interactive"},
      description = "Send standard input even if it is a terminal.")
  private boolean interactive;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private volatile @Nullable IOException inputFailure;

  public ExecCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    ExecRequest start = start();
    var service = GuestServiceGrpc.newStub(invocation.cluster().channel());
    try (ClientStream<ExecResponse, ExecRequest> call = ClientStream.open(service::exec)) {
      call.send(start);
      if (interactive || !invocation.stdio().isTerminal(Stdio.Stream.IN)) {
        // A read of standard input cannot be interrupted, so nothing waits for this thread.
        Thread.ofPlatform().daemon().name("input").start(() -> sendInput(call));
      } else {
        call.finishSending();
      }
      return relayOutput(call);
    } catch (DroverException e) {
      IOException cause = inputFailure;
      throw cause == null
          ? e
          : DroverException.from(cause).withContext("cannot read standard input");
    }
  }

  private ExecRequest start() {
    var start =
        ExecStart.newBuilder()
            .setVm(vm)
            .addAllCommand(words)
            .putAllEnvironment(environment)
            .setDirectory(directory);
    if (timeout != null) {
      if (timeout.isZero()) {
        throw new ParameterException(
            command.commandLine(), "--timeout must be more than 0; leave it out for no limit");
      }
      start.getTimeoutBuilder().setSeconds(timeout.getSeconds()).setNanos(timeout.getNano());
    }
    return ExecRequest.newBuilder().setStart(start).build();
  }

  private void sendInput(ClientStream<ExecResponse, ExecRequest> call) {
    try {
      Chunks.forEach(
          invocation.stdio().in(),
          input -> call.send(ExecRequest.newBuilder().setInput(input).build()));
      call.finishSending();
    } catch (IOException e) {
      // The program must not take what it has got for the whole.
      inputFailure = e;
      call.close();
    } catch (DroverException _) {
      // The call is over, and the thread that receives says how.
    }
  }

  private int relayOutput(ClientStream<ExecResponse, ExecRequest> call) {
    while (true) {
      ExecResponse response = call.expect("the program did");
      switch (response.getKindCase()) {
        case OUTPUT -> invocation.stdio().data(response.getOutput().toByteArray());
        case ERROR_OUTPUT -> invocation.stdio().errorData(response.getErrorOutput().toByteArray());
        case EXIT -> {
          // Only a byte of a status is kept, which must not turn a failure into 0.
          return (int) Math.min(Integer.toUnsignedLong(response.getExit().getStatus()), MAX_STATUS);
        }
        case KIND_NOT_SET -> {} // From a later release.
      }
    }
  }

  /** From the program's name on, no word is an option of this command. */
  static final class AllTheRest implements IParameterConsumer {
    @Override
    public void consumeParameters(Stack<String> remaining, ArgSpec parameter, CommandSpec command) {
      parameter.setValue(List.copyOf(remaining.reversed()));
      remaining.clear();
    }
  }
}
