package dev.drover.cli.output;

import java.util.ArrayList;
import java.util.List;

/** Aligns rows under headings. Columns only ever widen, so a table can be printed in parts. */
public final class Table<T> {
  private static final String GAP = "   ";

  private final List<Column<T>> columns;
  private final int[] widths;
  private boolean headed;

  Table(List<Column<T>> columns) {
    this.columns = columns;
    this.widths = new int[columns.size()];
  }

  /** Returns a whole table, with no line break at its end. */
  public static <T> String of(List<T> items, List<Column<T>> columns) {
    return String.join("\n", new Table<>(columns).render(items));
  }

  /** Returns the lines for {@code items}, after the headings if these are the first. */
  List<String> render(List<T> items) {
    List<List<String>> rows = new ArrayList<>();
    if (!headed) {
      rows.add(columns.stream().map(Column::heading).toList());
      headed = true;
    }
    for (T item : items) {
      rows.add(columns.stream().map(column -> cell(column, item)).toList());
    }
    for (List<String> row : rows) {
      for (int i = 0; i < widths.length; i++) {
        widths[i] = Math.max(widths[i], row.get(i).length());
      }
    }
    return rows.stream().map(this::align).toList();
  }

  /** An empty cell gets a dash, so that the columns after it keep their place for awk. */
  private String cell(Column<T> column, T item) {
    String text = Text.escape(String.valueOf(column.cell().apply(item)));
    return text.isEmpty() ? "-" : text;
  }

  private String align(List<String> row) {
    StringBuilder line = new StringBuilder();
    for (int i = 0; i < widths.length; i++) {
      line.append(row.get(i)).repeat(' ', widths[i] - row.get(i).length()).append(GAP);
    }
    return line.toString().stripTrailing();
  }
}
