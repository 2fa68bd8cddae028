package dev.drover.cli;

import static dev.drover.cli.FakeOperations.running;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CloneVmResponse;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Nic;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CloneAndRestoreTest {
  private final DroverException refusal =
      new DroverException(ErrorReason.SNAPSHOT_MISMATCH, "it does not fit");

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path home;
  @TempDir Path export;
  private final FakeSnapshots snapshots = new FakeSnapshots();
  private final FakeOperations operations = new FakeOperations();
  private final Script<CloneVmRequest, CloneVmResponse> clones = new Script<>();
  private final Script<RestoreVmRequest, Operation> restores = new Script<>();
  private Shell shell;

  @BeforeEach
  void serve() throws IOException {
    var vms =
        new VmServiceGrpc.VmServiceImplBase() {
          @Override
          public void getVm(GetVmRequest request, StreamObserver<Vm> reply) {
            Calls.unary(reply, Vm.newBuilder().setHost("host-3")::build);
          }

          @Override
          public void cloneVm(CloneVmRequest request, StreamObserver<CloneVmResponse> reply) {
            clones.answer(request, reply);
          }

          @Override
          public void restoreVm(RestoreVmRequest request, StreamObserver<Operation> reply) {
            restores.answer(request, reply);
          }
        };
    String server =
        grpc.serve(vms.bindService(), snapshots.bindService(), operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
    Files.writeString(export.resolve("snapshot.json"), "{}");
  }

  @Test
  void aCloneCarriesEveryOption() {
    beginClones(done("b"));

    assertThat(
            shell.run(
                "vm clone warm --name b --host h --label k=v --cpus 2 --memory 1G --storage 2G"
                    + " --on-demand --no-direct-io --bandwidth 1M"))
        .isEqualTo(new Result(0, "b\n", ""));
    var options =
        ResumeOptions.newBuilder()
            .setCpus(2)
            .setMemoryBytes(1L << 30)
            .setStorageBytes(2L << 30)
            .setOnDemand(true)
            .setNoDirectIo(true)
            .setBandwidthBytes(1 << 20);
    assertThat(clones.requests().getFirst().toBuilder().clearRequestId().build())
        .isEqualTo(
            CloneVmRequest.newBuilder()
                .setSnapshot("warm")
                .setName("b")
                .setCount(1)
                .putLabels("k", "v")
                .setPlacement(Placement.newBuilder().setHost("h"))
                .setOptions(options)
                .build());
    assertThat(snapshots.deleted).isEmpty();
  }

  @Test
  void aClonesNicsKeepTheirOrder() {
    beginClones(done("b"));
    shell.run("vm clone warm --bridge br0 --network lan,address=10.0.0.9 --bridge br1");

    assertThat(clones.requests().getFirst().getNicsList())
        .containsExactly(
            Nic.newBuilder().setBridge("br0").build(),
            Nic.newBuilder().setNetwork("lan").setAddress("10.0.0.9").build(),
            Nic.newBuilder().setBridge("br1").build());
  }

  @Test
  void allClonesAreAwaitedThoughOneFails() {
    Operation failed =
        running("b-1").setState(Operation.State.FAILED).setError(refusal.toStatus()).build();
    beginClones(failed, running("b-2").build(), done("b-3"));
    operations.watches.sendThenEnd(List.of(done("b-2")));

    assertThat(shell.run("vm clone warm --count 3"))
        .isEqualTo(new Result(1, "b-2\nb-3\n", "drover: b-1: it does not fit\n"));
  }

  @Test
  void noWaitPrintsEachOperation() {
    beginClones(running("b-1").build(), running("b-2").build());

    assertThat(shell.run("vm clone warm --count 2 --no-wait"))
        .isEqualTo(new Result(0, "op-b-1\nop-b-2\n", ""));
  }

  @ParameterizedTest
  @CsvSource({
    "r.example/os:1, pw",
    "other.example/os:1, ''",
    "https://r.example/os.img, ''",
    "'', ''"
  })
  void aPullCarriesOnlyTheLoginOfTheRecordedSource(String source, String password)
      throws IOException {
    Files.writeString(
        Files.createDirectory(home.resolve(".docker")).resolve("config.json"),
        "{\"auths\": {\"r.example\": {\"username\": \"me\", \"password\": \"pw\"}}}");
    snapshots.warm.getContentBuilder().getBaseBuilder().setSource(source);
    beginClones(done("b"));

    assertThat(shell.run("vm clone warm --pull").status()).isZero();
    CloneVmRequest sent = clones.requests().getFirst();
    assertThat(sent.hasPull()).isTrue();
    assertThat(sent.getPull().getCredentials().getPassword()).isEqualTo(password);
  }

  @Test
  void aDirectoryIsStagedWhereTheCloneIsToRunAndThenDeleted() throws IOException {
    beginClones(done("b"));

    assertThat(shell.run("vm clone --host h --from-dir " + export))
        .isEqualTo(new Result(0, "b\n", ""));
    assertThat(snapshots.header().getStaged()).isTrue();
    assertThat(snapshots.header().getHost()).isEqualTo("h");
    assertThat(clones.requests().getFirst().getSnapshot()).isEqualTo(FakeSnapshots.STAGED);
    assertThat(snapshots.deleted).containsExactly(FakeSnapshots.STAGED);
    assertThat(DurableFiles.list(export)).hasSize(1);
  }

  @Test
  void whatWasStagedIsDeletedAfterARefusalToo() {
    clones.sendThenFail(List.of(), refusal.toGrpc());

    assertThat(shell.run("vm clone --from-dir host-2:/srv/warm"))
        .isEqualTo(new Result(1, "", "drover: it does not fit\n"));
    assertThat(snapshots.header().getDirectory().getHost()).isEqualTo("host-2");
    assertThat(snapshots.deleted).containsExactly(FakeSnapshots.STAGED);
  }

  @Test
  void aRestoreNamesTheVmAndThenTheSnapshot() {
    restores.sendThenEnd(List.of(running("web").build()));
    operations.watches.sendThenEnd(List.of(done("web")));

    assertThat(shell.run("vm restore web warm --cold")).isEqualTo(new Result(0, "web\n", ""));
    assertThat(restores.requests().getFirst().toBuilder().clearRequestId().build())
        .isEqualTo(
            RestoreVmRequest.newBuilder()
                .setVm("web")
                .setSnapshot("warm")
                .setOptions(ResumeOptions.newBuilder().setCold(true))
                .build());
  }

  @Test
  void aDirectoryIsStagedOnTheHostOfTheVmToRestore() {
    restores.sendThenEnd(List.of(done("web")));

    assertThat(shell.run("vm restore web --force --from-dir " + export).status()).isZero();
    assertThat(snapshots.header().getHost()).isEqualTo("host-3");
    assertThat(restores.requests().getFirst().getForce()).isTrue();
    assertThat(restores.requests().getFirst().getSnapshot()).isEqualTo(FakeSnapshots.STAGED);
    assertThat(snapshots.deleted).containsExactly(FakeSnapshots.STAGED);
  }

  private void beginClones(Operation... begun) {
    clones.sendThenEnd(
        List.of(CloneVmResponse.newBuilder().addAllOperations(List.of(begun)).build()));
  }

  private static Operation done(String vm) {
    return running(vm)
        .setState(Operation.State.SUCCEEDED)
        .setVm(Vm.newBuilder().setName(vm))
        .build();
  }
}
