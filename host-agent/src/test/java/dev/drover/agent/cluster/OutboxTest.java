package dev.drover.agent.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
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
        .isEqualTo(new Outbox.Batch(true, List.of(report("a", 2), report("b", 1)), List.of()));
    assertThat(outbox.take(Duration.ofMillis(1)))
        .isEqualTo(new Outbox.Batch(false, List.of(), List.of()));
  }

  @Test
  void announcementsThatCouldNotBeSentAreCounted() throws InterruptedException {
    var outbox = new Outbox();
    VmmNews.Builder news = VmmNews.newBuilder().setVmId("a");
    news.getEventsBuilder().setDropped(2).addEventsBuilder().setName("booted");
    outbox.tell(news.build());
    outbox.tell(news.build());

    news.getEventsBuilder().setDropped(5);
    assertThat(outbox.take(Duration.ZERO).news()).containsExactly(news.build());
  }

  private static VmReport report(String id, long generation) {
    return VmReport.newBuilder().setVmId(id).setGeneration(generation).build();
  }
}
