package dev.drover.control.scheduling;

import com.google.common.collect.ImmutableSetMultimap;
import com.google.common.collect.LinkedHashMultimap;
import com.google.common.collect.SetMultimap;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** The hosts by their labels. */
final class Sites {
  private final Map<String, Map<String, String>> labelsByHost = new HashMap<>();
  private final Map<String, SetMultimap<String, String>> hostsByLabel = new HashMap<>();

  Map<String, String> labelsOf(String hostId) {
    return labelsByHost.getOrDefault(hostId, Map.of());
  }

  void put(String hostId, Map<String, String> labels) {
    labelsOf(hostId).forEach((key, value) -> byValueOf(key).remove(value, hostId));
    labels.forEach(
        (key, value) ->
            hostsByLabel.computeIfAbsent(key, _ -> LinkedHashMultimap.create()).put(value, hostId));
    labelsOf(hostId).keySet().stream()
        .filter(key -> byValueOf(key).isEmpty())
        .forEach(hostsByLabel::remove);
    labelsByHost.put(hostId, labels);
  }

  Set<String> hostsWith(String key, String value) {
    return byValueOf(key).get(value);
  }

  Set<String> hostsIn(Topic topic, String domain) {
    return topic.hostLabel().isEmpty() ? Set.of(domain) : hostsWith(topic.hostLabel(), domain);
  }

  Set<String> valuesOf(String key) {
    return byValueOf(key).keySet();
  }

  private SetMultimap<String, String> byValueOf(String key) {
    return hostsByLabel.getOrDefault(key, ImmutableSetMultimap.of());
  }
}
