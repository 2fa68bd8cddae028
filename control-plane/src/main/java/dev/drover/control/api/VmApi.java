package dev.drover.control.api;

import com.google.protobuf.Message;
import dev.drover.control.changes.Reconfigurations;
import dev.drover.control.machines.Machines;
import dev.drover.control.migration.Migrations;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.operations.Operations;
import dev.drover.control.pulls.Pulls;
import dev.drover.control.snapshots.Starts;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.Command;
import dev.drover.control.vms.VmChanges;
import dev.drover.control.vms.VmUpdates;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.BatchCreateVmsRequest;
import dev.drover.v1.BatchCreateVmsResponse;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.CloneVmResponse;
import dev.drover.v1.Counters;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.GetCountersRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Launch;
import dev.drover.v1.ListDevicesRequest;
import dev.drover.v1.ListDevicesResponse;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.Operation;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.PressPowerButtonResponse;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.SendNmiResponse;
import dev.drover.v1.StartVmRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc.VmServiceImplBase;
import io.grpc.stub.StreamObserver;
import java.util.function.BiFunction;

/** Serves {@code drover.v1.VmService}. */
public final class VmApi extends VmServiceImplBase {
  private final Store store;
  private final VmChanges changes;
  private final VmUpdates updates;
  private final Pulls pulls;
  private final Migrations migrations;
  private final Starts starts;
  private final Reconfigurations reconfigurations;
  private final Machines machines;
  private final OperationFeed feed;
  private final OpenStreams streams;

  public VmApi(
      Store store,
      VmChanges changes,
      VmUpdates updates,
      Pulls pulls,
      Migrations migrations,
      Starts starts,
      Reconfigurations reconfigurations,
      Machines machines,
      OperationFeed feed,
      OpenStreams streams) {
    this.store = store;
    this.changes = changes;
    this.updates = updates;
    this.pulls = pulls;
    this.migrations = migrations;
    this.starts = starts;
    this.reconfigurations = reconfigurations;
    this.machines = machines;
    this.feed = feed;
    this.streams = streams;
  }

  @Override
  public void createVm(CreateVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> pulls.createVm(request));
  }

  @Override
  public void batchCreateVms(
      BatchCreateVmsRequest request, StreamObserver<BatchCreateVmsResponse> reply) {
    Calls.unary(reply, () -> pulls.createVms(request));
  }

  @Override
  public void updateVm(UpdateVmRequest request, StreamObserver<Vm> reply) {
    Calls.unary(
        reply,
        () ->
            store.write(
                tx ->
                    tx.requests()
                        .once(
                            request.getRequestId(),
                            request,
                            Vm.parser(),
                            () -> updates.update(tx, request))));
  }

  @Override
  public void getVm(GetVmRequest request, StreamObserver<Vm> reply) {
    Calls.unary(reply, () -> resolve(request.getVm()));
  }

  @Override
  public void listVms(ListVmsRequest request, StreamObserver<ListVmsResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> VmList.page(tx, request)));
  }

  @Override
  public void startVm(StartVmRequest request, StreamObserver<Operation> reply) {
    order(
        Command.start(),
        request,
        request.getVm(),
        request.getRequestId(),
        request.getEtag(),
        reply);
  }

  @Override
  public void stopVm(StopVmRequest request, StreamObserver<Operation> reply) {
    Command stop = Command.stop(request);
    order(stop, request, request.getVm(), request.getRequestId(), request.getEtag(), reply);
  }

  @Override
  public void rebootVm(RebootVmRequest request, StreamObserver<Operation> reply) {
    Command reboot = Command.reboot(request.getForce());
    order(reboot, request, request.getVm(), request.getRequestId(), request.getEtag(), reply);
  }

  @Override
  public void pauseVm(PauseVmRequest request, StreamObserver<Operation> reply) {
    order(
        Command.pause(),
        request,
        request.getVm(),
        request.getRequestId(),
        request.getEtag(),
        reply);
  }

  @Override
  public void resumeVm(ResumeVmRequest request, StreamObserver<Operation> reply) {
    order(
        Command.resume(),
        request,
        request.getVm(),
        request.getRequestId(),
        request.getEtag(),
        reply);
  }

  @Override
  public void deleteVm(DeleteVmRequest request, StreamObserver<Operation> reply) {
    Command delete = Command.delete(request.getForce());
    order(delete, request, request.getVm(), request.getRequestId(), request.getEtag(), reply);
  }

  @Override
  public void migrateVm(MigrateVmRequest request, StreamObserver<Operation> reply) {
    streams.serverStreaming(
        reply,
        stream -> {
          Operation begun =
              Operations.begin(
                  store, request.getRequestId(), request, tx -> migrations.begin(tx, request));
          feed.follow(begun.getId(), stream);
        });
  }

  @Override
  public void checkMigration(CheckMigrationRequest request, StreamObserver<MigrationPlan> reply) {
    Calls.unary(reply, () -> migrations.check(request));
  }

  @Override
  public void cloneVm(CloneVmRequest request, StreamObserver<CloneVmResponse> reply) {
    Calls.unary(reply, () -> starts.cloneVm(request));
  }

  @Override
  public void restoreVm(RestoreVmRequest request, StreamObserver<Operation> reply) {
    begin(request, request.getRequestId(), starts::beginRestore, reply);
  }

  @Override
  public void resizeVm(ResizeVmRequest request, StreamObserver<Operation> reply) {
    begin(request, request.getRequestId(), reconfigurations::resize, reply);
  }

  @Override
  public void attachDevice(AttachDeviceRequest request, StreamObserver<Operation> reply) {
    begin(request, request.getRequestId(), reconfigurations::attach, reply);
  }

  @Override
  public void detachDevice(DetachDeviceRequest request, StreamObserver<Operation> reply) {
    begin(request, request.getRequestId(), reconfigurations::detach, reply);
  }

  @Override
  public void listDevices(ListDevicesRequest request, StreamObserver<ListDevicesResponse> reply) {
    Calls.unary(reply, () -> Reconfigurations.devicesOf(resolve(request.getVm())));
  }

  @Override
  public void describeLaunch(DescribeLaunchRequest request, StreamObserver<Launch> reply) {
    Calls.unary(reply, () -> machines.describeLaunch(request));
  }

  @Override
  public void getCounters(GetCountersRequest request, StreamObserver<Counters> reply) {
    Calls.unary(reply, () -> machines.counters(request));
  }

  @Override
  public void sendNmi(SendNmiRequest request, StreamObserver<SendNmiResponse> reply) {
    Calls.unary(reply, () -> machines.sendNmi(request));
  }

  @Override
  public void pressPowerButton(
      PressPowerButtonRequest request, StreamObserver<PressPowerButtonResponse> reply) {
    Calls.unary(reply, () -> machines.pressPowerButton(request));
  }

  @Override
  public void dumpCore(DumpCoreRequest request, StreamObserver<DumpCoreResponse> reply) {
    streams.serverStreaming(reply, reader -> machines.dumpCore(request, reader));
  }

  private Vm resolve(String reference) {
    return store.read(tx -> tx.vms().resolve(reference)).getVm();
  }

  private void order(
      Command command,
      Message request,
      String vm,
      String requestId,
      String etag,
      StreamObserver<Operation> reply) {
    begin(
        request,
        requestId,
        (tx, _) -> changes.order(tx, VmChanges.target(tx, vm, etag), command, requestId),
        reply);
  }

  private <R extends Message> void begin(
      R request,
      String requestId,
      BiFunction<Transaction, R, Operation> start,
      StreamObserver<Operation> reply) {
    Calls.unary(
        reply, () -> Operations.begin(store, requestId, request, tx -> start.apply(tx, request)));
  }
}
