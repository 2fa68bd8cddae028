package dev.drover.agent.snapshots;

import dev.drover.agent.blobs.Claim;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.exports.format.ContentRules;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.provisioning.Blueprint;
import dev.drover.agent.provisioning.Provisioner;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * All of a restore that can be done while its VM runs on: the snapshot is fetched and verified, and
 * the VM's new files are made beside the blob store. It works on a thread of its own.
 */
public final class Preparation {
  private static final Logger log = LoggerFactory.getLogger(Preparation.class);

  /**
   * The VM that is to be restored.
   *
   * @param hasDisks whether it has anything to lose
   */
  public record Target(Driver kind, VmmDriver driver, boolean hasDisks) {}

  private final SnapshotHost host;
  private final RestorePlan plan;
  private final Target target;
  private final Staging staging;
  private final Claim blobs;
  private final CompletableFuture<Void> prepared;

  /** Starts to prepare, unless the plan cannot work here. It must be closed. */
  public Preparation(
      SnapshotHost host, RestorePlan plan, Target target, Consumer<TransferProgress> progress)
      throws IOException {
    this.host = host;
    this.plan = plan;
    this.target = target;
    staging = new Staging(host.blobs());
    try {
      if (plan.resumes()) {
        plan.check(host.platform(), target.kind(), machine(plan.start()), machine(plan.result()));
      }
      if (plan.restoration().getOnDemand()) {
        target.driver().requireOnDemand();
      }
      plan.content().getFilesList().forEach(this::checkName);
      blobs = claim(progress);
    } catch (RuntimeException e) {
      staging.close();
      throw e;
    }
    prepared = blobs.fetched().thenRunAsync(this::prepare, Thread::startVirtualThread);
  }

  public RestorePlan plan() {
    return plan;
  }

  public boolean isDone() {
    return prepared.isDone();
  }

  /** Runs {@code action}, which must not block, once this has succeeded or failed. */
  public void whenDone(Runnable action) {
    var _ = prepared.whenComplete((_, _) -> action.run());
  }

  /** Returns the directory with the VM's new files, or throws why there is none. */
  public Path files() {
    prepared.join();
    return staging.directory();
  }

  /** Ends the work, and removes what is left of its files. */
  public void close() {
    blobs.fetched().cancel(false);
    whenDone(
        () -> {
          try (blobs) {
            staging.close();
          } catch (IOException e) {
            log.warn("Cannot remove {}: {}", staging.directory(), e.getMessage());
          }
        });
  }

  private Claim claim(Consumer<TransferProgress> progress) {
    var request =
        FetchBlobsRequest.newBuilder()
            .addAllImageFiles(plan.content().getBase().getFilesList())
            .addAllSnapshotFiles(ownFiles())
            .setBandwidthBytes(plan.restoration().getBandwidthBytes())
            .build();
    return host.fetcher().claim(request, progress);
  }

  private void prepare() {
    try {
      verify();
      Map<String, Path> disks = new HashMap<>();
      Path saved = Files.createDirectory(staging.directory().resolve(Machine.SAVED));
      for (SnapshotFile file : ownFiles()) {
        Path blob = host.blobs().path(digestOf(file));
        if (file.getRole() == SnapshotFile.Role.DISK) {
          disks.put(file.getName(), blob);
        } else {
          Files.createLink(saved.resolve(file.getName()), blob);
        }
      }
      if (plan.resumes()) {
        target.driver().checkSaved(machine(plan.start()), new SavedFiles(saved));
        if (target.hasDisks()) {
          target.driver().checkCpu(new SavedFiles(saved));
        }
      }
      new Provisioner(plan.start(), staging.directory(), host.blobs(), host.scale())
          .createFrom(disks, plan.restoration().getNewIdentity() || !plan.staleMacs().isEmpty());
      if (target.hasDisks()) {
        // A full disk may show only now. A clone has nothing to lose, and syncs while its VMM
        // starts.
        for (Path file : DurableFiles.list(staging.directory())) {
          DurableFiles.sync(file);
        }
      }
    } catch (IOException | InterruptedException e) {
      throw DroverException.from(e);
    }
  }

  private void verify() throws IOException {
    if (!target.hasDisks()) {
      for (SnapshotFile file : ownFiles()) {
        host.checks().checkIfUnknown(file.getName(), digestOf(file));
      }
      return;
    }
    for (SnapshotFile file : ownFiles()) {
      host.checks().check(file.getName(), digestOf(file));
    }
    for (ImageFile file : plan.content().getBase().getFilesList()) {
      host.checks()
          .check(
              file.getRole().name().toLowerCase(Locale.ROOT), BlobDigest.parse(file.getDigest()));
    }
  }

  /** A guest that boots needs only its disks. */
  private List<SnapshotFile> ownFiles() {
    return plan.content().getFilesList().stream()
        .filter(file -> plan.resumes() || file.getRole() == SnapshotFile.Role.DISK)
        .toList();
  }

  private void checkName(SnapshotFile file) {
    if (file.getName().isEmpty() || !ContentRules.NAME.matcher(file.getName()).matches()) {
      throw new DroverException(
          ErrorReason.INVALID_SNAPSHOT,
          "the file name %s could lead outside the snapshot"
              .formatted(Refusals.quote(file.getName())));
    }
  }

  private Machine machine(Blueprint blueprint) {
    return blueprint.machine(staging.directory(), target.driver()).startedAs(plan.shape());
  }

  private static BlobDigest digestOf(SnapshotFile file) {
    return BlobDigest.parse(file.getDigest());
  }
}
