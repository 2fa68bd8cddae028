package dev.drover.agent.network.plan;

import java.util.Collection;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** One table of nftables, as the text that replaces it whole. */
final class RuleText {
  private final StringBuilder text = new StringBuilder();

  RuleText(String table) {
    text.append(removal(table)).append("table ").append(table).append(" {\n");
  }

  /** Adding the table first makes its removal succeed whether it exists or not. */
  static String removal(String table) {
    return "add table " + table + "\ndelete table " + table + "\n";
  }

  /** Returns a set that is not empty. */
  static String setOf(Collection<?> elements) {
    return elements.stream().map(Object::toString).collect(Collectors.joining(", ", "{ ", " }"));
  }

  /** Returns the rule that sends each device's packets to its chain; none without devices. */
  static String dispatch(String key, List<String> devices, String chainPrefix) {
    List<String> entries =
        devices.stream().map(name -> '"' + name + "\" : goto " + chainPrefix + name).toList();
    return entries.isEmpty() ? "" : key + " vmap " + setOf(entries);
  }

  /** Adds a chain that a hook calls. It runs before a firewall's, which can still drop more. */
  void hook(String hook, String... rules) {
    chain(
        hook,
        "type filter hook %s priority filter - 10; policy accept;".formatted(hook),
        String.join("\n", rules));
  }

  /** Adds a chain. Each of {@code rules} has any number of lines. */
  void chain(String name, String... rules) {
    text.append("  chain ").append(name).append(" {\n");
    Stream.of(rules)
        .flatMap(String::lines)
        .filter(rule -> !rule.isEmpty())
        .forEach(rule -> text.append("    ").append(rule).append('\n'));
    text.append("  }\n");
  }

  String finish() {
    return text + "}\n";
  }
}
