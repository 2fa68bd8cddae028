package dev.drover.agent.cluster;

import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/**
 * What the control plane has not been told yet. A VM's newer report replaces its older one, so the
 * outbox is bounded by the number of VMs however long the control plane is away.
 */
public final class Outbox {
  private final Map<String, VmReport> reports = new LinkedHashMap<>();
  private final Map<String, VmmNews> news = new LinkedHashMap<>();
  private boolean blobsChanged;

  /** What was waiting. The blobs come first, so that the reports which follow can rely on them. */
  record Batch(boolean blobsChanged, List<VmReport> reports, List<VmmNews> news) {}

  public synchronized void report(VmReport report) {
    reports.put(report.getVmId(), report);
    notifyAll();
  }

  /** What a VM's VMM announced earlier, if that still waits, is only counted. */
  public synchronized void tell(VmmNews latest) {
    news.merge(
        latest.getVmId(),
        latest,
        (earlier, _) -> {
          VmmNews.Builder both = latest.toBuilder();
          long lost = earlier.getEvents().getEventsCount() + earlier.getEvents().getDropped();
          both.getEventsBuilder().setDropped(latest.getEvents().getDropped() + lost);
          return both.build();
        });
    notifyAll();
  }

  public synchronized void blobsChanged() {
    blobsChanged = true;
    notifyAll();
  }

  /** Takes all that is waiting, after waiting at most {@code limit} for there to be something. */
  synchronized Batch take(Duration limit) throws InterruptedException {
    long deadline = System.nanoTime() + limit.toNanos();
    while (!blobsChanged
        && reports.isEmpty()
        && news.isEmpty()
        && System.nanoTime() - deadline < 0) {
      TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
    }
    var batch = new Batch(blobsChanged, List.copyOf(reports.values()), List.copyOf(news.values()));
    blobsChanged = false;
    reports.clear();
    news.clear();
    return batch;
  }
}
