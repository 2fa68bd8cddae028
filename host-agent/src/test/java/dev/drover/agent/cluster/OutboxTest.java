package dev.drover.agent.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.VmReport;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class OutboxTest {
  private final Outbox outbox = new Outbox();

  @Test
  void onlyEachVmsNewestReportWaitsAndIsTakenOnce() throws InterruptedException {
    outbox.report(report("a", 1));
    outbox.report(report("b", 1));
    outbox.report(report("a", 2));
    outbox.blobsChanged();
    assertThat(outbox.take(Duration.ofHours(1)))
        .isEqualTo(new Outbox.Batch(true, List.of(report("a", 2), report("b", 1))));
    assertThat(outbox.take(Duration.ofMillis(1)).isEmpty()).isTrue();
  }

  private static VmReport report(String id, long generation) {
    return VmReport.newBuilder().setVmId(id).setGeneration(generation).build();
  }
}
