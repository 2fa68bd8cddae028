package dev.drover.agent.migration;

import com.google.protobuf.util.Durations;
import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.v1.SurveyRequest;
import dev.drover.agent.v1.SurveyResponse;
import dev.drover.agent.vm.Footprint;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.migration.Checks;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationEstimate;
import dev.drover.v1.MigrationEstimate.ChangeTracking;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/** The source's checks and its estimate, for which it changes nothing. */
final class Survey {
  private Survey() {}

  static SurveyResponse of(Footprint vm, SurveyRequest request, TimeScale scale)
      throws IOException {
    SurveyResponse.Builder survey = SurveyResponse.newBuilder().putAllBlobBytes(vm.blobBytes());
    Optional<String> objection = vm.objectionToMoving(request.getCold());
    if (objection.isPresent()) {
      return survey.addChecks(Checks.failed(Kind.STATE, objection.get())).build();
    }
    try {
      for (SharedDisk disk : vm.sharedDisks()) {
        survey.putSharedDiskBytes(disk.id(), disk.sizeBytes());
      }
    } catch (IOException | DroverException e) {
      survey.addChecks(Checks.failed(Kind.DEVICES, DroverException.from(e).getMessage()));
    }

    DiskSurvey disks = DiskSurvey.of(vm.machine());
    MigrationEstimate.Builder estimate =
        survey
            .getEstimateBuilder()
            .setDiskBytes(disks.dataBytes())
            .setMemoryBytes(vm.memoryBytes())
            .setPause(Durations.ZERO);
    if (!vm.isRunning()) {
      return survey.addChecks(Checks.skipped(Kind.PAUSE, "the guest does not run")).build();
    }
    PauseBudget budget = PauseBudget.of(request.getLimits(), vm.memoryCopy(), scale);
    estimate.setPause(Durations.fromNanos(budget.expected(disks.expectedScan()).toNanos()));
    if (!vm.machine().ownDisks().isEmpty()) {
      estimate.setChangeTracking(
          disks.reflinks() ? ChangeTracking.REFLINKS : ChangeTracking.HASHES);
    }
    return survey
        .addChecks(budget.judge(disks.expectedScan(), disks.expectedScan(), Duration.ZERO))
        .build();
  }
}
