package dev.drover.cli.output;

import java.util.function.Function;

/** A column of a table of {@code T}. */
public record Column<T>(String heading, Function<T, ?> cell) {}
