package dev.drover.agent.vm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.v1.MigrationKey;
import dev.drover.agent.v1.MigrationOutcome;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Garbage;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** All the VMs on this host, and the tombstones of those that have left it. */
public final class VmRegistry {
  private static final Logger log = LoggerFactory.getLogger(VmRegistry.class);

  /** An id becomes a file name, and part of the path of a socket. */
  public static final int MAX_ID_LENGTH = 16;

  private static final Pattern ID = Pattern.compile("[0-9a-z]{1," + MAX_ID_LENGTH + "}");

  /** Far longer than any order from before a VM left can be under way. */
  private static final Duration TOMBSTONE_LIFE = Duration.ofDays(30);

  private final Path vmsDirectory;
  private final Path tombstonesDirectory;
  private final VmEnvironment environment;
  private final Map<String, ManagedVm> vms = new ConcurrentHashMap<>();

  private VmRegistry(Path vmsDirectory, Path tombstonesDirectory, VmEnvironment environment) {
    this.vmsDirectory = vmsDirectory;
    this.tombstonesDirectory = tombstonesDirectory;
    this.environment = environment;
  }

  /**
   * Opens the VMs that are stored, and adopts their VMMs. None is started before it is assigned.
   */
  public static VmRegistry open(
      Path vmsDirectory, Path tombstonesDirectory, VmEnvironment environment)
      throws IOException, InterruptedException {
    DurableFiles.createDirectories(vmsDirectory);
    DurableFiles.createDirectories(tombstonesDirectory);
    var registry = new VmRegistry(vmsDirectory, tombstonesDirectory, environment);
    for (Path path : DurableFiles.list(vmsDirectory)) {
      if (Files.isDirectory(path)) {
        try {
          registry.load(new VmDirectory(path));
        } catch (DroverException e) {
          log.error("Leaving a VM alone: {}", e.getMessage());
        }
      }
    }
    environment
        .switchboard()
        .recover(
            registry.vms.values().stream()
                .collect(Collectors.toMap(ManagedVm::id, ManagedVm::ports)));
    registry.forEachAtOnce(ManagedVm::open);
    registry.dropOldTombstones();
    return registry;
  }

  public Optional<ManagedVm> find(String id) {
    return Optional.ofNullable(vms.get(id));
  }

  /** Returns the VM with this id or name, unless it has only begun to arrive. */
  public ManagedVm resolve(String reference) {
    return find(reference)
        .or(() -> vms.values().stream().filter(vm -> vm.name().equals(reference)).findFirst())
        .filter(vm -> vm.record().getCustody().getStage() != Custody.Stage.EXPECTED)
        .orElseThrow(() -> notHere(reference));
  }

  public List<VmReport> reports() {
    return vms.values().stream().flatMap(vm -> vm.report().stream()).toList();
  }

  /** Takes an assignment from the control plane. The outcome is reported. */
  public synchronized void assign(Assignment assignment) {

    try {
      ManagedVm vm = vms.get(assignment.getVmId());
      if (vm != null) {
        vm.assign(assignment);
      } else if (hasLeftSince(assignment)) {
        log.info("Ignoring an assignment of {}, which has moved on", assignment.getName());
      } else if (assignment.getOrder().getVerb() == Order.Verb.DELETE) {
        requireVacant(directoryOf(assignment));
        environment.reports().accept(deletionOf(assignment));
      } else {
        ManagedVm created = create(newRecord(assignment).build());
        created.open();
        created.assign(assignment);
      }
    } catch (IOException | DroverException e) {

      DroverException failure = DroverException.from(e);
      environment
          .reports()
          .accept(
              Ledger.reportOf(
                  newRecord(assignment)
                      .setGeneration(assignment.getGeneration())
                      .setOrderError(failure.toStatus())
                      .setState(Vm.State.FAILED)
                      .setStateReason(failure.getMessage())
                      .build()));
    }
  }

  /**
   * Returns the VM that a migration is to bring, in the place of an earlier migration's remains.
   */
  public synchronized ManagedVm expect(Assignment assignment, String sourceId) throws IOException {
    long epoch = assignment.getEpoch();
    String id = assignment.getVmId();
    Optional<ManagedVm> present = find(id);
    if (present.isPresent() && present.get().record().getAssignment().getEpoch() == epoch) {
      return present.get();
    }
    find(id).ifPresent(vm -> vm.departure().release(epoch));
    find(id).ifPresent(vm -> vm.arrival().discard(epoch));
    if (vms.containsKey(id) || hasLeftSince(assignment)) {
      throw new DroverException(
          ErrorReason.STALE_EPOCH,
          "this host has another copy of the VM, or has seen a later epoch of it");
    }
    return create(
        newRecord(assignment)
            .setGeneration(assignment.getGeneration())
            .setCustody(
                Custody.newBuilder()
                    .setStage(Custody.Stage.EXPECTED)
                    .setEpoch(epoch)
                    .setPeerId(sourceId))
            .build());
  }

  /** Says whether this host could take a VM, and changes nothing. */
  public List<MigrationCheck> checkArrival(CheckArrivalRequest request)
      throws InterruptedException {
    return new ArrivalCheck(request, environment).run();
  }

  /** Returns the outcome of a migration from this host, if it has one. */
  public Optional<MigrationOutcome> outcome(MigrationKey key) throws IOException {
    Optional<MigrationOutcome> recorded =
        find(key.getVmId()).flatMap(vm -> vm.departure().outcome(key.getEpoch()));
    return recorded.isPresent()
        ? recorded
        : tombstoneOf(key.getVmId())
            .read()
            .flatMap(record -> Departure.outcomeIn(record, key.getEpoch()));
  }

  /** Removes the directories and VMMs that belong to no VM, and returns them. */
  public synchronized List<Garbage> sweep(SweepRequest request) throws IOException {
    return new Sweep(vmsDirectory, vms, environment, request).run();
  }

  /** Powers every guest off, and returns when no VMM is left. */
  public void shutDownGuests() {
    forEachAtOnce(ManagedVm::shutDown);
  }

  /** Lets go of every VM, so that another agent can adopt it. The VMMs run on. */
  public void close() {
    forEachAtOnce(ManagedVm::close);
  }

  public static DroverException notHere(String reference) {
    return new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "this host has no VM " + reference);
  }

  static boolean isId(String text) {
    return ID.matcher(text).matches();
  }

  static VmReport deletionOf(Assignment assignment) {
    return VmReport.newBuilder()
        .setVmId(assignment.getVmId())
        .setEpoch(assignment.getEpoch())
        .setGeneration(assignment.getGeneration())
        .setState(Vm.State.DELETING)
        .setDeleted(true)
        .build();
  }

  private VmRecord.Builder newRecord(Assignment assignment) {
    return VmRecord.newBuilder()
        .setAssignment(assignment)
        .setState(Vm.State.CREATING)
        .setDriver(environment.hostDriver());
  }

  private ManagedVm create(VmRecord record) throws IOException {
    VmDirectory directory = directoryOf(record.getAssignment());
    requireVacant(directory);
    DurableFiles.createDirectories(directory.path());
    try {
      directory.record().write(record);
      return register(directory, record);
    } catch (IOException | DroverException e) {
      directory.delete();
      throw e;
    }
  }

  private VmDirectory directoryOf(Assignment assignment) {
    return new VmDirectory(vmsDirectory.resolve(checked(assignment.getVmId())));
  }

  /** Files with no readable record may be a VM that is running, so nothing is done to them. */
  private static void requireVacant(VmDirectory directory) throws IOException {
    if (Files.exists(directory.path()) && !directory.isBlank()) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT,
          "%s is missing or damaged; repair it and restart the agent, or move its directory away"
              .formatted(directory.record().path()));
    }
  }

  private void load(VmDirectory directory) throws IOException {
    Optional<VmRecord> record = directory.record().read();
    if (record.isPresent()) {
      register(directory, record.get());
    } else if (directory.isBlank()) {
      directory.delete();
    } else {
      log.warn("{} has no record, and is left alone", directory.path());
    }
  }

  @CanIgnoreReturnValue
  private ManagedVm register(VmDirectory directory, VmRecord record) throws IOException {
    String id = record.getAssignment().getVmId();
    var vm = new ManagedVm(directory, record, tombstoneOf(id), environment, () -> vms.remove(id));
    vms.put(id, vm);
    return vm;
  }

  private void dropOldTombstones() throws IOException {
    Instant oldest = Instant.now().minus(TOMBSTONE_LIFE);
    for (Path tombstone : DurableFiles.list(tombstonesDirectory)) {
      if (Files.getLastModifiedTime(tombstone).toInstant().isBefore(oldest)) {
        Files.delete(tombstone);
      }
    }
  }

  private boolean hasLeftSince(Assignment assignment) throws IOException {
    return tombstoneOf(assignment.getVmId())
        .read()
        .filter(last -> last.getCustody().getEpoch() > assignment.getEpoch())
        .isPresent();
  }

  private RecordFile tombstoneOf(String id) {
    return new RecordFile(tombstonesDirectory.resolve(checked(id) + ".json"));
  }

  private void forEachAtOnce(Consumer<ManagedVm> action) {
    CompletableFuture.allOf(
            List.copyOf(vms.values()).stream()
                .map(
                    vm ->
                        CompletableFuture.runAsync(
                            () -> action.accept(vm), Thread::startVirtualThread))
                .toArray(CompletableFuture<?>[]::new))
        .join();
  }

  private static String checked(String id) {
    if (!isId(id)) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "a VM's id is at most " + MAX_ID_LENGTH + " digits and small letters");
    }
    return id;
  }
}
