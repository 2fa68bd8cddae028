package dev.drover.cli.vm;

import dev.drover.v1.PlacementRule;
import java.util.LinkedHashMap;
import java.util.Map;

/** The other VMs that a placement rule is about, written {@code KEY=VALUE[,…][@HOST_LABEL]}. */
public record Peers(Map<String, String> selector, String hostLabel) {
  static final String SYNTAX = "VMS[@LABEL]";

  public static Peers parse(String text) {
    int at = text.lastIndexOf('@');
    Map<String, String> selector = new LinkedHashMap<>();
    for (String label : (at < 0 ? text : text.substring(0, at)).split(",", -1)) {
      String[] pair = label.split("=", 2);
      if (pair.length < 2 || pair[0].isBlank() || selector.put(pair[0].strip(), pair[1]) != null) {
        throw new IllegalArgumentException(
            "'%s' does not select VMs; write it like app=web, or app=web,tier=front@rack"
                .formatted(text));
      }
    }
    return new Peers(selector, at < 0 ? "" : text.substring(at + 1));
  }

  PlacementRule toRule(PlacementRule.Kind kind, boolean preferred) {
    return PlacementRule.newBuilder()
        .setKind(kind)
        .putAllVmSelector(selector)
        .setHostLabel(hostLabel)
        .setPreferred(preferred)
        .build();
  }
}
