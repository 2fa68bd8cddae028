package dev.drover.cli.output;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.IntSupplier;

/** A table that is redrawn in place on a terminal, and elsewhere printed again when it differs. */
final class LiveTable<T> implements Consumer<List<T>> {
  /** The headings, the count of what does not fit, and the cursor. */
  private static final int SPARE_LINES = 3;

  private final Stdio stdio;
  private final List<Column<T>> columns;
  private final IntSupplier windowRows;
  private String shown = "";

  LiveTable(Stdio stdio, List<Column<T>> columns, IntSupplier windowRows) {
    this.stdio = stdio;
    this.columns = columns;
    this.windowRows = windowRows;
  }

  @Override
  public void accept(List<T> items) {
    if (stdio.colours(Stdio.Stream.OUT)) {
      stdio.redraw(fitWindow(items));
      return;
    }
    String table = Table.of(items, columns);
    if (!table.equals(shown)) {
      String text = (shown.isEmpty() ? "" : "\n") + table + "\n";
      stdio.data(text.getBytes(UTF_8));
      shown = table;
    }
  }

  /** A line that has scrolled away cannot be redrawn. */
  private List<String> fitWindow(List<T> items) {
    int visible = Math.clamp(windowRows.getAsInt() - SPARE_LINES, 0, items.size());
    List<String> lines = new ArrayList<>(new Table<>(columns).render(items.subList(0, visible)));
    if (visible < items.size()) {
      lines.add("and %d more".formatted(items.size() - visible));
    }
    return lines;
  }
}
