package dev.drover.control.guest;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.AskGuestRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.MachineServiceGrpc.MachineServiceImplBase;
import dev.drover.control.api.GuestApi;
import dev.drover.control.api.OpenStreams;
import dev.drover.control.api.RequestValidator;
import dev.drover.control.hosts.Agents;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Store;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GuestServiceGrpc;
import dev.drover.v1.GuestServiceGrpc.GuestServiceStub;
import dev.drover.v1.Host;
import dev.drover.v1.Vm;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.StreamObserver;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * The guest service, the VM "web", and two fake hosts that pass commands on to a real guest agent.
 * After each test it checks that no call has left a file or a handle in the guest.
 */
final class TestGuest implements BeforeEachCallback, AfterEachCallback {
  private static final RequestValidator VALIDATOR = new RequestValidator();
  private static final String VM_ID = Ids.next();

  /** Sees each command and its result, and returns the result that the control plane gets. */
  volatile BiFunction<AskGuestRequest, String, String> meddler = (_, result) -> result;

  /** Whether the guest agent is deaf to every command. */
  volatile boolean silent;

  private final AtomicInteger misdirected = new AtomicInteger();

  private final InProcessGrpc grpc = new InProcessGrpc();
  private volatile String home = "a";
  private volatile String shell = "/bin/sh";
  private volatile int bootCount = 1;
  private volatile QemuGuestAgent agent;
  private Path directory;
  private Store store;
  private Agents agents;
  private GuestServiceStub service;

  @Override
  public void beforeEach(ExtensionContext context) throws IOException {
    directory = Files.createTempDirectory("drover-guest").toRealPath();
    Files.createDirectory(scratch());
    Files.createDirectory(files());
    agent = new QemuGuestAgent(directory, "export TMPDIR=" + scratch(), "");
    store = Store.open(Store.sqlite(directory.resolve("drover.db")), InstantSource.system(), 100);
    addHost("a");
    addHost("b");
    Vm.Builder vm = Vm.newBuilder().setId(VM_ID).setName("web").setState(Vm.State.RUNNING);
    vm.setHostId(home).getRuntimeBuilder().setBootCount(bootCount);
    store.update(tx -> tx.vms().save(VmRecord.newBuilder().setVm(vm).build(), "created"));
    agents =
        new Agents(
            store, host -> grpc.channel(host.getAddress(), Identity.CONTROL), TimeScale.NORMAL);
    var api =
        new GuestApi(new Guests(store, agents, TimeScale.NORMAL), VALIDATOR, new OpenStreams());
    service =
        GuestServiceGrpc.newStub(
            grpc.channel(
                grpc.serve(api.bindService()), new Identity(Identity.Kind.CLIENT, "admin")));
  }

  @Override
  public void afterEach(ExtensionContext context) throws IOException {
    try {
      eventually().ignoreExceptions().untilAsserted(this::assertTidy);
    } finally {
      grpc.afterEach(context);
      agents.close();
      agent.close();
      store.close();
      DurableFiles.deleteTree(directory);
    }
  }

  GuestServiceStub service() {
    return service;
  }

  /** Returns a directory for the test's own files in the guest. */
  Path files() {
    return directory.resolve("files");
  }

  /** Returns where calls keep their private directories. */
  Path scratch() {
    return directory.resolve("scratch");
  }

  /** Makes the guest one that has nothing but busybox. */
  void useBusybox() throws IOException {
    Path tools = Files.createDirectory(directory.resolve("bin"));
    Path busybox = Path.of(QemuGuestAgent.find("busybox"));
    try (BufferedReader applets =
        new ProcessBuilder(busybox.toString(), "--list").start().inputReader()) {
      for (String applet : applets.lines().toList()) {
        Files.createSymbolicLink(tools.resolve(applet), busybox);
      }
    }
    useShell(tools.resolve("sh"));
    restartAgent("PATH=" + tools, "");
  }

  void useShell(Path path) {
    shell = path.toString();
  }

  /** Starts the agent anew, after {@code setUp} and without the {@code blocked} commands. */
  synchronized void restartAgent(String setUp, String blocked) throws IOException {
    agent.close();
    agent = new QemuGuestAgent(directory, "export TMPDIR=" + scratch() + "\n" + setUp, blocked);
  }

  /** Reboots the guest, of which only its host knows as yet. */
  synchronized void reboot() throws IOException {
    bootCount++;
    restartAgent("", "");
  }

  /** Moves the guest, and its placement only once the old host has turned a command away. */
  void migrate() {
    int before = misdirected.get();
    home = home.equals("a") ? "b" : "a";
    eventually().until(() -> misdirected.get() > before);
    change(vm -> vm.setHostId(home));
  }

  void change(Consumer<Vm.Builder> change) {
    store.update(
        tx -> {
          VmRecord.Builder record = tx.vms().get(VM_ID).toBuilder();
          change.accept(record.getVmBuilder());
          tx.vms().save(record.build(), "changed");
        });
  }

  private void assertTidy() throws IOException {
    assertThat(scratch()).isEmptyDirectory();
    assertThat(files()).isDirectoryNotContaining("glob:**/.drover-*");
    assertThat(agent.openFiles()).noneMatch(file -> file.startsWith(scratch()));
    assertThat(agent.openFiles()).noneMatch(file -> file.startsWith(files()));
  }

  private void addHost(String id) throws IOException {
    var machines =
        new MachineServiceImplBase() {
          @Override
          public void askGuest(AskGuestRequest request, StreamObserver<AskGuestResponse> reply) {
            try {
              reply.onNext(answer(id, request));
              reply.onCompleted();
            } catch (StatusRuntimeException broken) {
              reply.onError(broken);
            } catch (IOException | DroverException e) {
              reply.onError(DroverException.from(e).toGrpc());
            }
          }
        };
    Host.Builder host = Host.newBuilder().setId(id).setName(id).setState(Host.State.READY);
    host.setAddress(grpc.serve(machines.bindService()));
    store.update(tx -> tx.hosts().save(host.build(), "joined"));
  }

  private synchronized AskGuestResponse answer(String hostId, AskGuestRequest request)
      throws IOException {
    if (!hostId.equals(home)) {
      misdirected.incrementAndGet();
      throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no such VM");
    }
    if (silent) {
      throw new DroverException(ErrorReason.NO_GUEST_AGENT, "no answer");
    }
    String result =
        agent.ask(request.getCommand(), request.getArguments().replace("/bin/sh", shell));
    return AskGuestResponse.newBuilder()
        .setResult(meddler.apply(request, result))
        .setBootCount(bootCount)
        .build();
  }
}
