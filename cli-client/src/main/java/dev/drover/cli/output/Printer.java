package dev.drover.cli.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import dev.drover.v1.WindowSize;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;

/** Prints data, which is protobuf messages or records, in the format that the user chose. */
public final class Printer {
  private static final int USUAL_ROWS = 24;

  private final Stdio stdio;
  private final Format format;

  public Printer(Stdio stdio, Format format) {
    this.stdio = stdio;
    this.format = format;
  }

  /** Prints one object, or for people its description. */
  public <T> void one(T item, Function<T, String> describe) {
    print(item, () -> describe.apply(item));
  }

  /** Prints an array, or for people each item's description, set apart if they are long. */
  public <T> void all(List<T> items, Function<T, String> describe) {
    print(
        items,
        () ->
            items.stream()
                .map(describe)
                .map(text -> text.contains("\n") ? text + "\n" : text)
                .collect(joining("\n")));
  }

  /** Prints an array, or for people a table. */
  public <T> void table(List<T> items, List<Column<T>> columns) {
    print(items, () -> Table.of(items, columns));
  }

  /** Prints one object, or for people a table of one row. */
  public <T> void row(T item, List<Column<T>> columns) {
    print(item, () -> Table.of(List.of(item), columns));
  }

  /** Returns a printer of one list as it changes: a table, a line of JSON or a YAML document. */
  public <T> Consumer<List<T>> live(List<Column<T>> columns) {
    return switch (format) {
      case TABLE -> new LiveTable<>(stdio, columns, Printer::windowRows);
      case JSON -> items -> write(Documents.jsonLine(items));
      case YAML -> items -> write("---\n" + Documents.yaml(items));
    };
  }

  /** Returns a printer of a list with no end: a row, a line of JSON or a YAML document an item. */
  public <T> Consumer<List<T>> feed(List<Column<T>> columns) {
    Table<T> table = new Table<>(columns);
    return switch (format) {
      case TABLE -> items -> write(String.join("\n", table.render(items)));
      case JSON -> items -> items.forEach(item -> write(Documents.jsonLine(item)));
      case YAML -> items -> items.forEach(item -> write("---\n" + Documents.yaml(item)));
    };
  }

  private void print(Object data, Supplier<String> forPeople) {
    write(
        switch (format) {
          case TABLE -> forPeople.get();
          case JSON -> Documents.json(data);
          case YAML -> Documents.yaml(data);
        });
  }

  private static int windowRows() {
    return Window.sizeOf(Stdio.Stream.OUT).map(WindowSize::getRows).orElse(USUAL_ROWS);
  }

  private void write(String text) {
    String safe = text.lines().map(line -> Text.escape(line) + "\n").collect(joining());
    stdio.data(safe.getBytes(UTF_8));
  }
}
