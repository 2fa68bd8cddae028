package dev.drover.cli.vm;

import com.google.protobuf.ByteString;
import dev.drover.cli.files.LocalFile;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Text;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.VmServiceGrpc;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm coredump}. */
@Command(
    name = "coredump",
    description = {
      "Write the memory and registers of a running or paused guest to an ELF core file.",
      "The guest is paused while its host writes the dump, and not while that is sent."
    },
    footer = "  drover vm coredump web -o web.core")
public final class CoreDumpCommand implements Callable<Void> {
  private static final String STANDARD_OUTPUT = "-";
  private static final OptionalInt PRIVATE = OptionalInt.of(0600);

  private record Written(String path, long sizeBytes) {}

  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      required = true,
      description = "The file, which only you can read, or - for standard output.")
  private String output = "";

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public CoreDumpCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public @Nullable Void call() throws IOException {
    Stdio stdio = invocation.stdio();
    boolean piped = output.equals(STANDARD_OUTPUT);
    Usage.refuseIf(
        command,
        piped ? stdio.isTerminal(Stdio.Stream.OUT) : Stdio.isTerminal(Path.of(output)),
        "a core dump is not for a terminal; redirect standard output, or name a file");
    try {
      if (piped) {
        receive(data -> stdio.data(data.toByteArray()));
      } else {
        toFile(Path.of(output));
      }
    } finally {
      stdio.eraseStatus();
    }
    return null;
  }

  private void toFile(Path path) throws IOException {
    Usage.refuseIf(
        command,
        output.endsWith("/") || Files.isDirectory(path),
        "-o needs the name of a file, not of a directory");
    try (LocalFile file = LocalFile.create(path)) {
      receive(file::appendSparsely);
      file.finish(PRIVATE);
    }
    // A pipe may be standard output by another name, where nothing may follow the dump.
    if (Files.isRegularFile(path)) {
      invocation.printer().one(new Written(output, Files.size(path)), Written::path);
    }
  }

  /** Returns only if the server has said that the dump is whole. */
  private void receive(Consumer<ByteString> sink) {
    var service = VmServiceGrpc.newStub(invocation.cluster().channel());
    var request = DumpCoreRequest.newBuilder().setVm(vm).build();
    invocation.stdio().status(vm + ": dumping");
    try (ClientStream<DumpCoreResponse, DumpCoreRequest> call =
        ClientStream.open(service::dumpCore, request)) {
      long received = 0;
      for (DumpCoreResponse part = call.receive(); part != null; part = call.receive()) {
        sink.accept(part.getData());
        received += part.getData().size();
        invocation.stdio().status(vm + ": receiving " + Text.bar(received, part.getTotalBytes()));
      }
    }
  }
}
