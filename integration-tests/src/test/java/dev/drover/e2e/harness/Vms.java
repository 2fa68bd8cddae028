package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.GetCountersRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Launch;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.Resize;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.StartVmRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import dev.drover.v1.VmSpec;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.ManagedChannel;
import io.grpc.stub.AbstractStub;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** The VM calls, each of which waits for its operation and throws that operation's error. */
public final class Vms {
  private final ManagedChannel channel;

  Vms(ManagedChannel channel) {
    this.channel = channel;
  }

  /** Returns a stub that waits out a restart of the control plane, but not for ever. */
  public static <S extends AbstractStub<S>> S patient(S stub) {
    return stub.withWaitForReady().withDeadlineAfter(Patience.LIMIT);
  }

  /** Describes a small VM of the demo image that is to be started. */
  public static CreateVmRequest.Builder demo(String name) {
    return of("demo", name);
  }

  public static CreateVmRequest.Builder of(String image, String name) {
    return CreateVmRequest.newBuilder()
        .setName(name)
        .setStart(true)
        .setSpec(VmSpec.newBuilder().setImage(image).setMemoryBytes(192 << 20));
  }

  public static CreateVmRequest.Builder demo(String name, String host, Device.Builder... devices) {
    CreateVmRequest.Builder request = demo(name);
    Stream.of(devices).forEach(request.getSpecBuilder()::addDevices);
    request.getSpecBuilder().getPlacementBuilder().setHost(host);
    return request;
  }

  public VmServiceGrpc.VmServiceBlockingStub api() {
    return patient(VmServiceGrpc.newBlockingStub(channel));
  }

  public OperationServiceGrpc.OperationServiceBlockingStub operations() {
    return patient(OperationServiceGrpc.newBlockingStub(channel));
  }

  @CanIgnoreReturnValue
  public Vm create(CreateVmRequest.Builder request) {
    return finish(api().createVm(request.build())).getVm();
  }

  public Vm get(String vm) {
    return api().getVm(GetVmRequest.newBuilder().setVm(vm).build());
  }

  public Launch launchOf(String vm) {
    return api().describeLaunch(DescribeLaunchRequest.newBuilder().setVm(vm).build());
  }

  public List<Vm> list() {
    return api().listVms(ListVmsRequest.getDefaultInstance()).getVmsList();
  }

  @CanIgnoreReturnValue
  public Vm start(String vm) {
    return finish(api().startVm(StartVmRequest.newBuilder().setVm(vm).build())).getVm();
  }

  @CanIgnoreReturnValue
  public Vm stop(StopVmRequest.Builder request) {
    return finish(api().stopVm(request.build())).getVm();
  }

  @CanIgnoreReturnValue
  public Vm stop(String vm) {
    return stop(StopVmRequest.newBuilder().setVm(vm));
  }

  @CanIgnoreReturnValue
  public Vm reboot(String vm) {
    return finish(api().rebootVm(RebootVmRequest.newBuilder().setVm(vm).build())).getVm();
  }

  @CanIgnoreReturnValue
  public Vm pause(String vm) {
    return finish(api().pauseVm(PauseVmRequest.newBuilder().setVm(vm).build())).getVm();
  }

  @CanIgnoreReturnValue
  public Vm resume(String vm) {
    return finish(api().resumeVm(ResumeVmRequest.newBuilder().setVm(vm).build())).getVm();
  }

  public void delete(String vm, boolean force) {
    finish(api().deleteVm(DeleteVmRequest.newBuilder().setVm(vm).setForce(force).build()));
  }

  @CanIgnoreReturnValue
  public Vm resize(String vm, Resize.Builder resize) {
    return finish(api().resizeVm(ResizeVmRequest.newBuilder().setVm(vm).setResize(resize).build()))
        .getVm();
  }

  @CanIgnoreReturnValue
  public Vm attach(String vm, Device.Builder device) {
    var request = AttachDeviceRequest.newBuilder().setVm(vm).setDevice(device);
    return finish(api().attachDevice(request.build())).getVm();
  }

  @CanIgnoreReturnValue
  public Vm detach(String vm, String deviceId) {
    var request = DetachDeviceRequest.newBuilder().setVm(vm).setDeviceId(deviceId);
    return finish(api().detachDevice(request.build())).getVm();
  }

  public Map<String, Long> counters(String vm, String deviceId) {
    return api()
        .getCounters(GetCountersRequest.newBuilder().setVm(vm).build())
        .getDevicesOrThrow(deviceId)
        .getValuesMap();
  }

  public Iterator<Operation> startMigration(String vm) {
    return api().migrateVm(MigrateVmRequest.newBuilder().setVm(vm).build());
  }

  @CanIgnoreReturnValue
  public Vm migrate(String vm) {
    return finish(startMigration(vm).next()).getVm();
  }

  public Iterator<Operation> watch(Operation operation) {
    return operations()
        .watchOperation(WatchOperationRequest.newBuilder().setOperation(operation.getId()).build());
  }

  /** Waits for an operation to end, however it does. */
  public Operation outcome(Operation operation) {
    Iterator<Operation> states = watch(operation);
    Operation last = operation;
    while (states.hasNext()) {
      last = states.next();
    }
    return last;
  }

  @CanIgnoreReturnValue
  public Operation finish(Operation operation) {
    Operation ended = outcome(operation);
    if (ended.hasError()) {
      throw DroverException.from(ended.getError());
    }
    assertThat(ended.getState()).isEqualTo(Operation.State.SUCCEEDED);
    return ended;
  }

  /** Waits until the VM meets the assertions, and returns it. */
  @CanIgnoreReturnValue
  public Vm until(String vm, Consumer<Vm> assertions) {
    var seen = new AtomicReference<Vm>();
    eventually(
        () -> {
          seen.set(get(vm));
          assertions.accept(seen.get());
        });
    return seen.get();
  }

  @CanIgnoreReturnValue
  public Vm until(String vm, Vm.State state) {
    return until(
        vm,
        current -> assertThat(current.getState()).as(current.getStateReason()).isEqualTo(state));
  }

  void deleteAll() {
    for (Vm vm : list()) {
      if (vm.getState() == Vm.State.MIGRATING || vm.getState() == Vm.State.DELETING) {
        var _ = outcome(Operation.newBuilder().setId(vm.getOperationId()).build());
      }
    }
    // Those without a host go first, or the room that the others free would be given to them.
    list().stream()
        .sorted(Comparator.comparing(Vm::getHost))
        .forEach(vm -> delete(vm.getId(), true));
  }
}
