package dev.drover.control.hosts;

import com.google.common.collect.Maps;
import dev.drover.control.scheduling.Labels;
import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A host's labels are those in its agent's settings, and over them those that clients assign. */
public final class HostLabels {
  private HostLabels() {}

  /** Returns the host with the labels that its agent has just told. */
  public static Host configured(Host host, Map<String, String> fromSettings) {
    return with(host, fromSettings, host.getAssignedLabelsMap());
  }

  static Host assigned(Host host, Map<String, String> labels, List<String> removedKeys) {
    Map<String, String> assigned = host.getAssignedLabelsMap();
    Map<String, String> fromSettings = new HashMap<>(host.getLabelsMap());
    fromSettings.keySet().removeAll(assigned.keySet());
    for (String key : removedKeys) {
      if (fromSettings.containsKey(key)) {
        throw new DroverException(
            ErrorReason.WRONG_STATE,
            "the label %s of host '%s' is in its agent's settings; remove it there, or give it another value"
                .formatted(Quotes.of(key), host.getName()));
      }
    }
    fromSettings.putAll(host.getHiddenLabelsMap());
    return with(host, fromSettings, Labels.edited(assigned, removedKeys, labels, "labels"));
  }

  private static Host with(
      Host host, Map<String, String> fromSettings, Map<String, String> assigned) {
    return host.toBuilder()
        .clearLabels()
        .putAllLabels(fromSettings)
        .putAllLabels(assigned)
        .clearAssignedLabels()
        .putAllAssignedLabels(assigned)
        .clearHiddenLabels()
        .putAllHiddenLabels(Maps.filterKeys(fromSettings, assigned::containsKey))
        .build();
  }
}
