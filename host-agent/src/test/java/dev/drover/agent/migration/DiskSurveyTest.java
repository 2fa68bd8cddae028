package dev.drover.agent.migration;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.DiskMark;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DiskSurveyTest {
  @Test
  void itCountsTheDataOfTheVmsOwnDisksAndLeavesNothingBehind(@TempDir Path directory)
      throws IOException {
    var root = new Machine.Disk("root", 1L << 30, Machine.Access.DIRECT);
    var empty = new Machine.Disk("empty", 1L << 30, Machine.Access.CACHED);
    var layer = new Machine.Disk("layer", 1L << 30, Machine.Access.SHARED);
    var machine =
        new Machine(
            directory, 1, 1, new Machine.Uefi(), List.of(root, empty, layer), FakeDriver.PLAIN);
    SparseFile.openForWriting(machine.resolve(empty.file()), empty.sizeBytes()).close();
    try (var file = SparseFile.openForWriting(machine.resolve(root.file()), root.sizeBytes())) {
      file.write(8 << 20, new byte[2 << 20], 2 << 20);
    }

    DiskSurvey survey = DiskSurvey.of(machine);

    assertThat(survey.dataBytes()).isEqualTo(2 << 20);
    assertThat(survey.reflinks()).isEqualTo(DiskMark.worksIn(directory));
    assertThat(survey.expectedScan()).isPositive();
    assertThat(directory.toFile().list()).containsOnly(root.file(), empty.file());
  }
}
