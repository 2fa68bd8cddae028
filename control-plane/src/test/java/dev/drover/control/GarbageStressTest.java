package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestCluster.pulling;
import static dev.drover.control.TestSnapshots.cloning;
import static dev.drover.control.TestSnapshots.restoring;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Order;
import dev.drover.control.store.Digests;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ListImagesRequest;
import dev.drover.v1.Operation;
import io.grpc.Context;
import io.grpc.StatusRuntimeException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * Races every change to images, VMs and snapshots against collections, on hosts that protect
 * nothing.
 */
final class GarbageStressTest {
  private static final long SEED = 5;
  private static final int CLIENTS = 6;
  private static final int STEPS = 40;
  private static final int SOURCES = 4;
  private static final int LAYERS = 6;

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private final List<FakeAgent> hosts = new ArrayList<>();
  private final Queue<String> violations = new ConcurrentLinkedQueue<>();
  private final AtomicInteger removals = new AtomicInteger();

  @Test
  void nothingInUseIsCollectedAndAllElseIs() throws Exception {
    var seeds = new Random(SEED);
    Stream.of("one", "two", "three").forEach(name -> hosts.add(watched(cluster.addHost(name, 64))));
    IntStream.range(0, SOURCES).forEach(i -> publish(source(i), seeds));
    cluster.collectOften();

    try (ExecutorService clients = Executors.newVirtualThreadPerTaskExecutor()) {
      List<Future<?>> runs =
          seeds
              .longs(CLIENTS)
              .<Future<?>>mapToObj(seed -> clients.submit(() -> act(new Random(seed))))
              .toList();
      for (Future<?> run : runs) {
        run.get();
      }
    }

    assertThat(violations).isEmpty();
    assertThat(removals).hasPositiveValue();
    Set<String> needed = new HashSet<>();
    images().forEach(image -> image.getFilesList().forEach(file -> needed.add(file.getDigest())));
    eventually(() -> assertThat(blobsAfterCollection()).isEqualTo(needed));
    images().forEach(image -> cluster.deleteImage(image.getId()));
    eventually(() -> assertThat(blobsAfterCollection()).isEmpty());
  }

  private void act(Random random) {
    Deque<Operation> creates = new ArrayDeque<>();
    for (int step = 0; step < STEPS; step++) {
      String source = source(random.nextInt(SOURCES));
      switch (random.nextInt(10)) {
        case 0 -> creates.add(cluster.create(newVm("", source)));
        case 1, 2 -> Optional.ofNullable(creates.poll()).ifPresent(this::delete);
        case 3, 4 -> {
          publish(source, random);
          cluster.succeeded(cluster.pull(pulling(source)));
        }
        case 5 -> deleteImage(source);
        case 6, 7 -> useSnapshot(source, random);
        default -> cluster.collect(false);
      }
    }
    creates.forEach(this::delete);
  }

  /** Deletes the snapshot while its clone and restore are under way, and so must hold it. */
  private void useSnapshot(String source, Random random) {
    Operation create = cluster.succeeded(cluster.create(newVm("", source)));
    String snapshot = snapshots.save(create.getTargetId(), "").getId();
    List<Operation> starts = new ArrayList<>();
    if (random.nextBoolean()) {
      starts.add(snapshots.restore(restoring(create.getTargetId(), snapshot)));
    } else {
      delete(create);
      deleteImage(source);
    }
    starts.add(snapshots.cloneVm(cloning(snapshot, "")));
    snapshots.delete(snapshot);
    cluster.collect(false);
    starts.forEach(start -> delete(cluster.succeeded(start)));
  }

  private void delete(Operation create) {
    cluster.succeeded(cluster.delete(create.getTargetId()));
  }

  private void deleteImage(String source) {
    try {
      cluster.deleteImage(source);
    } catch (StatusRuntimeException e) {
      assertThat(DroverException.from(e).reason()).isIn(RESOURCE_IN_USE, RESOURCE_NOT_FOUND);
    }
  }

  /** Draws from few layers, so that what one image drops another is about to need. */
  private void publish(String source, Random random) {
    cluster.sources.publish(
        source, FakeSources.oci("base" + random.nextInt(LAYERS), "top" + random.nextInt(LAYERS)));
  }

  /** Has a host fetch the files of each VM that it starts, and mind which blobs it loses. */
  private FakeAgent watched(FakeAgent host) {
    Map<String, List<String>> filesByVm = new ConcurrentHashMap<>();
    host.beforeOrder =
        vm -> {
          if (vm.getOrder().getVerb() == Order.Verb.DELETE) {
            filesByVm.remove(vm.getVmId());
          } else {
            List<String> files = vm.getFilesList().stream().map(ImageFile::getDigest).toList();
            filesByVm.put(vm.getVmId(), files);
            files.forEach(digest -> fetch(host, digest));
            Digests.of(vm.getOrder().getRestoration().getContent())
                .forEach(digest -> fetch(host, digest));
          }
        };
    // The narrowest window, which chance alone would seldom hit.
    host.afterStoring =
        digests -> {
          Context.ROOT.run(() -> cluster.collect(false));
          if (!host.blobs.containsAll(digests) && !isCalledOff(Context.current())) {
            violations.add(digests + " were taken before they could be recorded");
          }
        };
    host.beforeRemoval =
        digest -> {
          removals.incrementAndGet();
          if (filesByVm.values().stream().anyMatch(files -> files.contains(digest))) {
            violations.add(digest + " was taken from under a VM");
          }
        };
    return host;
  }

  /** Nobody records the blobs of a pull whose create was deleted. The host hears of that late. */
  private static boolean isCalledOff(Context call) {
    var cancelled = new CompletableFuture<Boolean>();
    call.addListener(_ -> cancelled.complete(true), Runnable::run);
    return cancelled.completeOnTimeout(false, 5, TimeUnit.SECONDS).join();
  }

  private void fetch(FakeAgent host, String digest) {
    if (hosts.stream().noneMatch(other -> other.blobs.contains(digest))) {
      violations.add("no host has " + digest);
    }
    if (host.blobs.add(digest)) {
      host.reportBlobs();
    }
  }

  private Set<String> blobsAfterCollection() {
    cluster.collect(false);
    return hosts.stream().flatMap(host -> host.blobs.stream()).collect(Collectors.toSet());
  }

  private List<Image> images() {
    return cluster.images().listImages(ListImagesRequest.getDefaultInstance()).getImagesList();
  }

  private static String source(int number) {
    return "os/racer:" + number;
  }
}
