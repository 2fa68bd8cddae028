package dev.drover.control.relocation;

import static java.util.Comparator.comparingLong;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;

import com.google.protobuf.util.Timestamps;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Operation;
import dev.drover.v1.RelocationProgress;
import dev.drover.v1.Vm;
import dev.drover.v1.VmMove;
import dev.drover.v1.VmMove.State;
import java.time.Duration;
import java.time.Instant;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** The moves of one drain or rebalance, and what each event makes of them. It stores nothing. */
final class Itinerary {
  /** How long a move waits for a busy VM, or for hosts to connect. */
  static final Duration PATIENCE = Duration.ofHours(1);

  private static final int DRAIN_ATTEMPTS = 3;
  private static final int VMS_NAMED = 3;

  private final Operation stored;
  private final RelocationProgress.Builder progress;

  Itinerary(Operation operation) {
    stored = operation;
    progress = operation.getRelocation().toBuilder();
  }

  /** A drain chooses its VMs and their hosts as it goes. A rebalance has a plan. */
  boolean isDrain() {
    return stored.getKind() == Operation.Kind.DRAIN_HOST;
  }

  boolean isOnSource(Vm vm, VmMove.Builder move) {
    return isDrain()
        ? vm.getHostId().equals(stored.getTargetId())
        : vm.getHost().equals(move.getSourceHost());
  }

  boolean isCancelling() {
    return progress.getCancelling();
  }

  List<VmMove.Builder> moves(State... states) {
    List<State> wanted = List.of(states);
    return progress.getMovesBuilderList().stream()
        .filter(move -> wanted.contains(move.getState()))
        .toList();
  }

  /** Returns the moves that have yet to begin, in order. */
  List<VmMove.Builder> ahead() {
    return moves(State.WAITING, State.RETRYING);
  }

  Optional<VmMove.Builder> ahead(String vmId) {
    return ahead().stream().filter(move -> move.getVmId().equals(vmId)).findFirst();
  }

  /** Adds the VMs that it does not know, the largest first, while there is the most room. */
  void include(Collection<Vm> vms) {
    Set<String> known = progress.getMovesList().stream().map(VmMove::getVmId).collect(toSet());
    vms.stream()
        .filter(vm -> !known.contains(vm.getId()))
        .sorted(comparingLong(vm -> -vm.getSpec().getMemoryBytes()))
        .forEach(
            vm ->
                progress
                    .addMovesBuilder()
                    .setVmId(vm.getId())
                    .setVm(vm.getName())
                    .setSourceHost(stored.getTargetName())
                    .setState(State.WAITING));
  }

  /** Returns the next move to begin, leaving out those of the {@code passed} VMs. */
  Optional<VmMove> next(Set<String> passed) {
    int moving = moves(State.MOVING).size();
    if (moving >= progress.getConcurrency()) {
      return Optional.empty();
    }
    for (VmMove.Builder move : ahead()) {
      boolean held = move.getState() == State.RETRYING && moving > 0;
      if (held && !isDrain()) {
        return Optional.empty(); // A later step of the plan might take its room.
      }
      if (!held && !passed.contains(move.getVmId())) {
        return Optional.of(move.build());
      }
    }
    return Optional.empty();
  }

  static void begun(VmMove.Builder move, Operation migration) {
    move.setOperationId(migration.getId())
        .setDestinationHost(migration.getMigration().getDestinationHost())
        .clearDelayTime();
    mark(move, State.MOVING, "");
  }

  /** Something stands in the way that ends by itself. */
  static void delayed(VmMove.Builder move, String why, Instant now) {
    if (!move.hasDelayTime()) {
      move.setDelayTime(Timestamps.fromMillis(now.toEpochMilli()));
    }
    Instant since = Instant.ofEpochMilli(Timestamps.toMillis(move.getDelayTime()));
    mark(move, now.isAfter(since.plus(PATIENCE)) ? State.STUCK : move.getState(), why);
  }

  /** A VM that is moving holds room on two hosts, so a refusal is final only when none is. */
  void refused(VmMove.Builder move, String why) {
    mark(move, moves(State.MOVING).isEmpty() ? State.STUCK : State.RETRYING, why);
  }

  void ended(VmMove.Builder move, Operation migration) {
    String why = migration.getMessage();
    switch (migration.getState()) {
      case RUNNING -> {}
      case SUCCEEDED -> mark(move, State.MOVED, "");
      case CANCELLED -> mark(move, isCancelling() ? State.SKIPPED : State.STUCK, why);
      default -> {
        move.addFailedHosts(move.getDestinationHost());
        boolean again = isDrain() && move.getFailedHostsCount() < DRAIN_ATTEMPTS;
        mark(move, again ? State.RETRYING : State.STUCK, why);
      }
    }
  }

  static void skip(VmMove.Builder move, String why) {
    mark(move, State.SKIPPED, why);
  }

  void cancel() {
    progress.setCancelling(true);
    ahead().forEach(move -> skip(move, "cancelled"));
  }

  boolean isOver() {
    return moves(State.WAITING, State.RETRYING, State.MOVING).isEmpty();
  }

  /** Returns the operation as it is now, if that is not as it is stored. */
  Optional<Operation.Builder> changed() {
    Operation.Builder operation = operation();
    return operation.build().equals(stored) ? Optional.empty() : Optional.of(operation);
  }

  Operation.Builder operation() {
    return stored.toBuilder().setRelocation(progress).setMessage(describe());
  }

  /** Returns why an itinerary that is over has not succeeded. */
  Optional<DroverException> failure() {
    if (isCancelling()) {
      String message =
          "cancelled, having " + tally() + (isDrain() ? "; the host stays cordoned" : "");
      return Optional.of(new DroverException(ErrorReason.OPERATION_CANCELLED, message));
    }
    List<VmMove.Builder> stuck = moves(State.STUCK);
    if (stuck.isEmpty()) {
      return Optional.empty();
    }
    String message =
        "%s; %s cannot move, and 'drover operation inspect %s' says why"
            .formatted(tally(), names(stuck), stored.getId());
    return Optional.of(new DroverException(ErrorReason.VMS_NOT_MOVED, message));
  }

  private String describe() {
    List<VmMove.Builder> moving = moves(State.MOVING);
    if (isOver()) {
      return progress.getMovesCount() == 0 ? "nothing to move" : tally();
    }
    if (isCancelling()) {
      return "cancelling";
    }
    return tally() + (moving.isEmpty() ? "; next: " + names(ahead()) : "; moving " + names(moving));
  }

  private String tally() {
    int all = progress.getMovesCount();
    return "moved %d of %d %s".formatted(moves(State.MOVED).size(), all, all == 1 ? "VM" : "VMs");
  }

  private static String names(List<VmMove.Builder> moves) {
    int more = moves.size() - VMS_NAMED;
    return moves.stream().limit(VMS_NAMED).map(VmMove.Builder::getVm).collect(joining(", "))
        + (more > 0 ? " and %d more".formatted(more) : "");
  }

  private static void mark(VmMove.Builder move, State state, String reason) {
    move.setState(state).setReason(reason);
  }
}
