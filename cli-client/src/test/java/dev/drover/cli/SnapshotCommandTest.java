package dev.drover.cli;

import static dev.drover.cli.FakeOperations.running;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CopySnapshotRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.SaveSnapshotRequest;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class SnapshotCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final FakeSnapshots snapshots = new FakeSnapshots();
  private final FakeOperations operations = new FakeOperations();
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(snapshots.bindService(), operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aSaveWaitsForItsSnapshotUnlessToldNotTo() {
    snapshots.operations.sendThenEnd(List.of(running("warm").build()));
    snapshots.operations.sendThenEnd(List.of(running("warm").build()));
    operations.watches.sendThenEnd(List.of(done(running("warm"))));

    assertThat(shell.run("snapshot save web --name warm --description ready --label a=b"))
        .isEqualTo(new Result(0, "warm\n", ""));
    assertThat(shell.run("snapshot save web --no-wait")).isEqualTo(new Result(0, "op-warm\n", ""));
    var sent = (SaveSnapshotRequest) snapshots.operations.requests().getFirst();
    assertThat(List.of(sent.getVm(), sent.getName(), sent.getDescription()))
        .containsExactly("web", "warm", "ready");
    assertThat(sent.getLabelsMap()).containsEntry("a", "b");
    assertThat(sent.getRequestId()).isNotEmpty();
  }

  @Test
  void aListHasEveryPageAndCountsOnlyData() {
    snapshots.warm.addHosts("host-1").addHosts("host-2").setDescription("a\033[2J");
    snapshots
        .warm
        .getContentBuilder()
        .setVmName("web")
        .addFiles(SnapshotFile.newBuilder().setSizeBytes(1 << 30).setDataBytes(3 << 20));

    assertThat(shell.run("snapshot ls --vm web -l a=b").out())
        .hasLineCount(3)
        .containsSubsequence("warm", "web", "-", "3 MiB", "host-1,host-2")
        .doesNotContain("\033");
    assertThat(snapshots.lists.getLast().getVm()).isEqualTo("web");
    assertThat(snapshots.lists.getLast().getSelectorMap()).containsEntry("a", "b");
  }

  @Test
  void eachReferenceIsTried() {
    assertThat(shell.run("snapshot inspect warm").out()).containsPattern("id: +id-warm");
    assertThat(shell.run("snapshot rm cold warm"))
        .isEqualTo(new Result(1, "warm\n", "drover: no snapshot cold\n"));
  }

  @Test
  void aCopySaysWhatItSent() {
    scriptCopy();

    assertThat(shell.run("snapshot copy warm --to host-2 --bandwidth 5M"))
        .isEqualTo(
            new Result(0, "warm\n", "warm: copying to host-2\nSent 1 KiB for 4 MiB of data\n"));
    var sent = (CopySnapshotRequest) snapshots.operations.requests().getFirst();
    assertThat(sent.getHost()).isEqualTo("host-2");
    assertThat(sent.getBandwidthBytes()).isEqualTo(5 << 20);
  }

  @Test
  void aTerminalGetsABar() {
    scriptCopy();

    assertThat(shell.runOnTerminal("snapshot copy warm --to host-2").err())
        .contains("warm: copying to host-2 [==========          ] 2 MiB of 4 MiB");
  }

  private void scriptCopy() {
    snapshots.operations.sendThenEnd(List.of(copying(1).build()));
    operations.watches.sendThenEnd(List.of(copying(2).build(), done(copying(4))));
  }

  private static Operation.Builder copying(long mebibytes) {
    var transfer = TransferProgress.newBuilder().setHost("host-2").setWireBytes(1024);
    return running("warm")
        .setTransfer(transfer.setDoneBytes(mebibytes << 20).setTotalBytes(4 << 20));
  }

  private Operation done(Operation.Builder operation) {
    return operation.setState(Operation.State.SUCCEEDED).setSnapshot(snapshots.warm).build();
  }
}
