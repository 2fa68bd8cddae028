package dev.drover.cli.invocation;

import com.google.protobuf.Message;
import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.UserFiles;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Format;
import dev.drover.cli.output.Printer;
import dev.drover.cli.output.Stdio;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsException;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import io.grpc.ManagedChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Gatherers;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/** One run of {@code drover}. Commands reach the world only through this, so tests can stand in. */
public final class Invocation {
  private static final int CONCURRENT_CALLS = 32;

  private final Stdio stdio;
  private final UserFiles files;
  private final Function<ClientSettings, ManagedChannel> dialer;
  private volatile @Nullable Cluster cluster;

  @Option(
      names = "--config",
      paramLabel = "FILE",
      scope = ScopeType.INHERIT,
      description =
          "The client file. Default: DROVER_CONFIG, else ~/.config/drover/client.yaml, else that of"
              + " 'drover dev up'.")
  private @Nullable Path clientFile;

  @Option(
      names = "--format",
      paramLabel = "FORMAT",
      scope = ScopeType.INHERIT,
      description = "How to print data: table (the default), json or yaml.")
  private Format format = Format.TABLE;

  public Invocation(
      Stdio stdio,
      Map<String, String> environment,
      Function<ClientSettings, ManagedChannel> dialer) {
    this.stdio = stdio;
    this.files = new UserFiles(environment);
    this.dialer = dialer;
  }

  public Stdio stdio() {
    return stdio;
  }

  public UserFiles files() {
    return files;
  }

  public Printer printer() {
    return new Printer(stdio, format);
  }

  /** Returns the cluster that the user's settings name. They are read on first use. */
  public synchronized Cluster cluster() {
    Cluster known = cluster;
    return known != null ? known : connect(clientFile != null ? clientFile : files.clientFile());
  }

  /** Makes the cluster in {@code file} this run's, whatever the user's settings name. */
  public synchronized Cluster connect(Path file) {
    Cluster connected = new Cluster(file, dialer, TimeScale.fromEnvironment());
    cluster = connected;
    return connected;
  }

  /** Returns what to tell the user about {@code failure}. */
  public String explain(Throwable failure) {
    if (failure instanceof SettingsException) {
      return String.valueOf(failure.getMessage());
    }
    DroverException error = DroverException.from(failure);
    Cluster known = cluster;
    return known == null ? error.getMessage() : known.explain(error);
  }

  /**
   * Tries {@code action} on every reference at once, prints the results of those that succeeded, in
   * order, and returns the exit status. One reference gives one object, and several a list.
   *
   * @param describe what people are shown of a result
   */
  public <T extends Message> int forEach(
      List<String> references, Function<String, T> action, Function<T, String> describe) {
    return tryEach(
        references,
        action,
        result -> printer().one(result, describe),
        results -> printer().all(results, describe));
  }

  /** Like {@link #forEach}, but people are shown a table. */
  public <T extends Message> int tabulate(
      List<String> references, Function<String, T> action, List<Column<T>> columns) {
    return tryEach(
        references,
        action,
        result -> printer().row(result, columns),
        results -> printer().table(results, columns));
  }

  /** Like {@link #forEach}, but the results are added to {@code results}, and not printed. */
  public <T> int collect(List<String> references, Function<String, T> action, List<T> results) {
    return tryEach(references, action, results::add, results::addAll);
  }

  private <T> int tryEach(
      List<String> references,
      Function<String, T> action,
      Consumer<T> printOne,
      Consumer<List<T>> printSeveral) {
    List<T> results = new ArrayList<>();
    Set<String> errors = new LinkedHashSet<>();
    references.stream()
        .distinct()
        .gather(Gatherers.mapConcurrent(CONCURRENT_CALLS, reference -> attempt(reference, action)))
        .forEachOrdered(
            attempt -> {
              switch (attempt) {
                case Attempt.Succeeded<T>(T result) -> results.add(result);
                case Attempt.Failed<T>(String error) -> errors.add(error);
              }
            });
    if (references.size() > 1) {
      printSeveral.accept(results);
    } else {
      results.forEach(printOne);
    }
    errors.forEach(stdio::error);
    return errors.isEmpty() ? ExitCode.OK : ExitCode.SOFTWARE;
  }

  private <T> Attempt<T> attempt(String reference, Function<String, T> action) {
    try {
      return new Attempt.Succeeded<>(action.apply(reference));
    } catch (RuntimeException e) {
      return new Attempt.Failed<>(explain(e));
    }
  }

  private sealed interface Attempt<T> {
    record Succeeded<T>(T result) implements Attempt<T> {}

    record Failed<T>(String error) implements Attempt<T> {}
  }
}
