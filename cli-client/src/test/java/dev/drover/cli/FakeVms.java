package dev.drover.cli;

import com.google.protobuf.Message;
import com.google.protobuf.TextFormat;
import com.google.protobuf.util.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.hardware.Devices;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.Counters;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetCountersRequest;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Launch;
import dev.drover.v1.ListDevicesRequest;
import dev.drover.v1.ListDevicesResponse;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc.OperationServiceImplBase;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.PressPowerButtonResponse;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.SendNmiResponse;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmServiceGrpc.VmServiceImplBase;
import dev.drover.v1.VmSpec;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;

/** VMs in a map, one to a page, whose operations end as soon as they are watched. */
final class FakeVms extends VmServiceImplBase {
  static final long HOST_MEMORY = 4L << 30;

  final List<Message> changes = new CopyOnWriteArrayList<>();
  final AtomicInteger watchesToBreak = new AtomicInteger();

  final Script<DumpCoreRequest, DumpCoreResponse> dumps = new Script<>();
  final Script<CheckMigrationRequest, MigrationPlan> plans = new Script<>();
  volatile String migrationWarning = "";
  volatile Counters counters = Counters.getDefaultInstance();
  volatile Launch launch = Launch.getDefaultInstance();

  private final NavigableMap<String, Vm> vms = new ConcurrentSkipListMap<>();
  private final Map<String, Operation> outcomes = new ConcurrentHashMap<>();

  final OperationServiceImplBase operations =
      new OperationServiceImplBase() {
        @Override
        public void getOperation(GetOperationRequest request, StreamObserver<Operation> reply) {
          Calls.unary(reply, () -> outcomes.get(request.getOperation()));
        }

        @Override
        public void watchOperation(WatchOperationRequest request, StreamObserver<Operation> reply) {
          if (watchesToBreak.getAndDecrement() > 0) {
            reply.onError(Status.UNAVAILABLE.asException());
          } else {
            Calls.unary(reply, () -> outcomes.get(request.getOperation()));
          }
        }
      };

  /** Reads a spec in protobuf's text format. */
  static VmSpec spec(String text) {
    try {
      return TextFormat.parse(text, VmSpec.class);
    } catch (TextFormat.ParseException e) {
      throw new IllegalArgumentException(e);
    }
  }

  Vm add(String name, String host) {
    Vm vm =
        Vm.newBuilder()
            .setId("id-" + name)
            .setName(name)
            .setHost(host)
            .setState(Vm.State.RUNNING)
            .setRuntime(VmRuntime.newBuilder().setConsoleSocket("/run/" + name + ".sock"))
            .build();
    put(vm);
    return vm;
  }

  void put(Vm vm) {
    vms.put(vm.getName(), vm);
  }

  @Override
  public void describeLaunch(DescribeLaunchRequest request, StreamObserver<Launch> reply) {
    Calls.unary(reply, () -> launch);
  }

  @Override
  public void createVm(CreateVmRequest request, StreamObserver<Operation> reply) {
    Vm vm = add(request.getName(), "host-1");
    Operation.Builder outcome = success(vm);
    if (request.getSpec().getMemoryBytes() > HOST_MEMORY) {
      var full = new DroverException(ErrorReason.NO_HOST_FITS, "no host has the memory");
      outcome.setState(Operation.State.FAILED).setError(full.toStatus());
    }
    Calls.unary(reply, () -> begin(request, outcome));
  }

  @Override
  public void getVm(GetVmRequest request, StreamObserver<Vm> reply) {
    Calls.unary(reply, () -> find(request.getVm()));
  }

  @Override
  public void listVms(ListVmsRequest request, StreamObserver<ListVmsResponse> reply) {
    var page = ListVmsResponse.newBuilder();
    Map.Entry<String, Vm> next = vms.higherEntry(request.getPageToken());
    if (next != null) {
      page.addVms(next.getValue()).setNextPageToken(next.getKey());
    }
    Calls.unary(reply, page::build);
  }

  @Override
  public void stopVm(StopVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> change(request, request.getVm(), Vm.State.STOPPED));
  }

  @Override
  public void rebootVm(RebootVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> change(request, request.getVm(), Vm.State.RUNNING));
  }

  @Override
  public void pauseVm(PauseVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> change(request, request.getVm(), Vm.State.PAUSED));
  }

  @Override
  public void resumeVm(ResumeVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> change(request, request.getVm(), Vm.State.RUNNING));
  }

  @Override
  public void deleteVm(DeleteVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(reply, () -> begin(request, success(find(request.getVm())).clearVm()));
  }

  @Override
  public void resizeVm(ResizeVmRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () -> respec(request, request.getVm(), spec -> Changes.resized(spec, request.getResize())));
  }

  /** Fills in an id, and for a NIC a MAC and an address. */
  @Override
  public void attachDevice(AttachDeviceRequest request, StreamObserver<Operation> reply) {
    Device.Builder device = request.getDevice().toBuilder().setId("new" + changes.size());
    if (device.hasNet()) {
      device.getNetBuilder().setMac("02:00:00:00:00:01").setAddress("10.0.0.2");
    } else if (device.hasDisk()) {
      device.getDiskBuilder().setSerial(device.getId());
    }
    Calls.unary(
        reply, () -> respec(request, request.getVm(), spec -> Changes.with(spec, device.build())));
  }

  @Override
  public void detachDevice(DetachDeviceRequest request, StreamObserver<Operation> reply) {
    Calls.unary(
        reply,
        () ->
            respec(request, request.getVm(), spec -> Changes.without(spec, request.getDeviceId())));
  }

  @Override
  public void listDevices(ListDevicesRequest request, StreamObserver<ListDevicesResponse> reply) {
    Vm vm = find(request.getVm());
    Calls.unary(
        reply,
        ListDevicesResponse.newBuilder()
                .addAllDevices(Devices.of(vm.getSpec(), vm.getDriver()))
                .addAllLeavingDeviceIds(vm.getSpec().getLeaving().getDeviceIdsList())
            ::build);
  }

  @Override
  public void getCounters(GetCountersRequest request, StreamObserver<Counters> reply) {
    Calls.unary(reply, () -> counters);
  }

  @Override
  public void sendNmi(SendNmiRequest request, StreamObserver<SendNmiResponse> reply) {
    changes.add(request);
    Calls.unary(reply, SendNmiResponse::getDefaultInstance);
  }

  @Override
  public void pressPowerButton(
      PressPowerButtonRequest request, StreamObserver<PressPowerButtonResponse> reply) {
    changes.add(request);
    Calls.unary(reply, PressPowerButtonResponse::getDefaultInstance);
  }

  @Override
  public void dumpCore(DumpCoreRequest request, StreamObserver<DumpCoreResponse> reply) {
    dumps.answer(request, reply);
  }

  @Override
  public void checkMigration(CheckMigrationRequest request, StreamObserver<MigrationPlan> reply) {
    plans.answer(request, reply);
  }

  @Override
  public void migrateVm(MigrateVmRequest request, StreamObserver<Operation> reply) {
    var progress =
        MigrationProgress.newBuilder()
            .setPhase(MigrationProgress.Phase.COPYING_DISKS)
            .setSourceHost(find(request.getVm()).getHost())
            .setDestinationHost(request.getHost())
            .setWarning(migrationWarning)
            .setPause(Durations.fromMillis(35));
    reply.onNext(
        begin(request, success(add(request.getVm(), request.getHost())).setMigration(progress)));
  }

  private Operation change(Message request, String vm, Vm.State state) {
    return begin(request, success(find(vm).toBuilder().setState(state).build()));
  }

  private Operation respec(Message request, String reference, UnaryOperator<VmSpec> change) {
    Vm before = find(reference);
    Vm after = before.toBuilder().setSpec(change.apply(before.getSpec())).build();
    put(after);
    return begin(request, success(after));
  }

  private Vm find(String reference) {
    String name = reference.replaceFirst("^id-", "");
    if (!vms.containsKey(name)) {
      throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no VM is called " + name);
    }
    return vms.get(name);
  }

  private Operation begin(Message request, Operation.Builder outcome) {
    changes.add(request);
    outcomes.put(outcome.getId(), outcome.build());
    return outcome.setState(Operation.State.RUNNING).clearVm().clearError().build();
  }

  private static Operation.Builder success(Vm vm) {
    return Operation.newBuilder()
        .setId("op-" + vm.getName())
        .setTargetId(vm.getId())
        .setTargetName(vm.getName())
        .setState(Operation.State.SUCCEEDED)
        .setVm(vm);
  }
}
