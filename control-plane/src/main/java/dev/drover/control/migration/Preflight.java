package dev.drover.control.migration;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.CheckArrivalRequest;
import dev.drover.agent.v1.CheckArrivalResponse;
import dev.drover.agent.v1.MigrationServiceGrpc;
import dev.drover.agent.v1.SurveyRequest;
import dev.drover.agent.v1.SurveyResponse;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.migration.Checks;
import dev.drover.v1.Host;
import dev.drover.v1.ImageFile;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationCheck.Result;
import dev.drover.v1.MigrationEstimate;
import dev.drover.v1.MigrationLimits;
import io.grpc.Status;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** The checks for which the hosts are asked. A migration and its dry run make the same. */
final class Preflight {
  /** The source looks at every extent of the disks. */
  private static final Duration CALL_LIMIT = Duration.ofMinutes(1);

  /**
   * What is to be checked.
   *
   * @param destinationId empty if there is no destination to ask
   */
  record Move(
      Assignment vm, String sourceId, String destinationId, boolean cold, MigrationLimits limits) {}

  record Findings(List<MigrationCheck> checks, Optional<MigrationEstimate> estimate) {}

  private final Store store;
  private final Agents agents;

  Preflight(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  /** A host that does not answer fails a check, and the other is asked even so. */
  Findings run(Move move) {
    List<MigrationCheck> checks = new ArrayList<>();
    SurveyResponse survey = survey(move);
    checks.addAll(from(move.sourceId(), survey.getChecksList()));
    MigrationEstimate.Builder estimate = survey.getEstimate().toBuilder();

    if (!move.destinationId().isEmpty()) {
      Map<String, Long> missing = store.read(tx -> missingBlobs(tx, move, survey));
      estimate.setImageBytes(missing.values().stream().mapToLong(Long::longValue).sum());
      checks.add(store.read(tx -> checkImage(tx, missing, survey)));
      checks.addAll(checkArrival(move, survey, estimate.getDiskBytes() + estimate.getImageBytes()));
    }
    return new Findings(
        checks, survey.hasEstimate() ? Optional.of(estimate.build()) : Optional.empty());
  }

  private SurveyResponse survey(Move move) {
    SurveyRequest request =
        SurveyRequest.newBuilder()
            .setVmId(move.vm().getVmId())
            .setCold(move.cold())
            .setLimits(move.limits())
            .build();
    try {
      return agents.call(
          move.sourceId(),
          CALL_LIMIT,
          source -> MigrationServiceGrpc.newBlockingStub(source).survey(request));
    } catch (DroverException e) {
      return SurveyResponse.newBuilder().addChecks(Checks.failed(Kind.STATE, explain(e))).build();
    }
  }

  private List<MigrationCheck> checkArrival(Move move, SurveyResponse survey, long neededBytes) {
    CheckArrivalRequest request =
        CheckArrivalRequest.newBuilder()
            .setAssignment(move.vm())
            .setNeededBytes(neededBytes)
            .putAllSharedDiskBytes(survey.getSharedDiskBytesMap())
            .build();
    try {
      CheckArrivalResponse answer =
          agents.call(
              move.destinationId(),
              CALL_LIMIT,
              to -> MigrationServiceGrpc.newBlockingStub(to).checkArrival(request));
      // With no word from the source, the space that was checked is not what is needed.
      return from(move.destinationId(), answer.getChecksList()).stream()
          .filter(check -> survey.hasEstimate() || check.getKind() != Kind.DISK_SPACE)
          .toList();
    } catch (DroverException e) {
      return List.of(Checks.failed(Kind.HOST, explain(e)));
    }
  }

  /** Has each complaint that does not name its host do so. */
  private List<MigrationCheck> from(String hostId, List<MigrationCheck> checks) {
    String host = store.read(tx -> tx.hosts().get(hostId)).getName();
    return checks.stream()
        .map(
            check ->
                check.getResult() == Result.FAILED && !check.getDetail().contains("'" + host + "'")
                    ? check.toBuilder()
                        .setDetail("on %s: %s".formatted(host, check.getDetail()))
                        .build()
                    : check)
        .toList();
  }

  /** Returns the data in each file of the image that the destination lacks, by its digest. */
  private static Map<String, Long> missingBlobs(Transaction tx, Move move, SurveyResponse survey) {
    Map<String, Long> missing = new HashMap<>();
    for (ImageFile file : move.vm().getFilesList()) {
      String digest = file.getDigest();
      if (!tx.blobs().holders(digest).contains(move.destinationId())) {
        missing.put(digest, survey.getBlobBytesOrDefault(digest, file.getSizeBytes()));
      }
    }
    return missing;
  }

  private static MigrationCheck checkImage(
      Transaction tx, Map<String, Long> missing, SurveyResponse survey) {
    for (String digest : missing.keySet()) {
      if (!survey.containsBlobBytes(digest)
          && tx.blobs().holders(digest).stream()
              .noneMatch(id -> tx.hosts().get(id).getState() == Host.State.READY)) {
        return Checks.failed(
            Kind.IMAGES,
            "no reachable host has all files of the VM's image; bring back a host that has them, or import it again");
      }
    }
    return Checks.passed(
        Kind.IMAGES, missing.isEmpty() ? "the image is there" : "the image can be fetched");
  }

  private static String explain(DroverException failure) {
    return failure.code() == Status.Code.UNIMPLEMENTED
        ? "the host's agent cannot check a migration; upgrade it"
        : failure.getMessage();
  }
}
