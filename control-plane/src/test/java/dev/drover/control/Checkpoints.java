package dev.drover.control;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Named points in a fake agent's work, at which a test can hold it up or make it fail. */
final class Checkpoints {
  private final Set<String> held = new HashSet<>();
  private final Map<String, DroverException> failures = new HashMap<>();
  private final List<String> reached = new ArrayList<>();

  synchronized void hold(String point) {
    held.add(point);
  }

  synchronized void release(String point) {
    held.remove(point);
    notifyAll();
  }

  synchronized void releaseAll() {
    held.clear();
    notifyAll();
  }

  synchronized void failOnce(String point, ErrorReason reason, String message) {
    failures.put(point, new DroverException(reason, message));
  }

  synchronized List<String> reached() {
    return List.copyOf(reached);
  }

  void awaitReached(String point) {
    TestCluster.eventually(() -> assertThat(reached()).contains(point));
  }

  synchronized void pass(String point) throws InterruptedException {
    reached.add(point);
    while (held.contains(point)) {
      wait();
    }
    DroverException failure = failures.remove(point);
    if (failure != null) {
      throw failure;
    }
  }
}
