package dev.drover.agent.vm;

import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.linux.RunningProgram;
import dev.drover.agent.stored.ProcessIdentity;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.transport.files.DiskSpace;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Driver;
import dev.drover.v1.Garbage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One search for directories and VMMs that belong to no VM. No VM may be added while it runs.
 *
 * <p>A directory is left alone, with whatever runs in it, if it may be a VM: it has a record,
 * however damaged, or the control plane has placed its id on this host. So is whatever an agent
 * would not have made.
 */
final class Sweep {
  private static final Logger log = LoggerFactory.getLogger(Sweep.class);

  private final Path vmsDirectory;
  private final Map<String, ManagedVm> vms;
  private final Set<String> placed;
  private final VmEnvironment environment;
  private final boolean dryRun;
  private final List<Garbage> found = new ArrayList<>();

  Sweep(
      Path vmsDirectory,
      Map<String, ManagedVm> vms,
      VmEnvironment environment,
      SweepRequest request) {
    this.vmsDirectory = vmsDirectory;
    // A VM that is deleted meanwhile removes its own files.
    this.vms = Map.copyOf(vms);
    this.placed = Set.copyOf(request.getPlacedVmIdsList());
    this.environment = environment;
    this.dryRun = request.getDryRun();
  }

  List<Garbage> run() throws IOException {
    for (RunningProgram vmm : strayVmms()) {
      kill(vmm);
    }
    for (Path directory : orphansIn(vmsDirectory)) {
      remove(directory);
    }
    Path run = environment.run().vms();
    if (Files.isDirectory(run) && !Files.isSameFile(run, vmsDirectory)) {
      for (Path directory : orphansIn(run)) {
        if (RunDirectory.isAbandoned(directory)) {
          remove(directory);
        }
      }
    }
    return found;
  }

  private List<RunningProgram> strayVmms() throws IOException {
    Path home = vmsDirectory.toRealPath();
    Set<Path> programs = vmmPrograms();
    List<RunningProgram> vmms =
        RunningProgram.all().stream()
            .filter(
                each ->
                    programs.contains(each.executable())
                        && home.equals(each.directory().getParent()))
            .toList();
    // A VMM is recorded before it runs and until it has ended, so the records are read in between.
    Set<ProcessIdentity> recorded =
        vms.values().stream().map(vm -> vm.record().getVmm()).collect(Collectors.toSet());
    Set<Long> pids =
        vmms.stream().map(vmm -> (long) vmm.identity().getPid()).collect(Collectors.toSet());
    return vmms.stream()
        .filter(vmm -> !recorded.contains(vmm.identity()))
        // Cloud Hypervisor forks helpers, which end with it.
        .filter(vmm -> !pids.contains(vmm.parentPid()))
        .filter(
            vmm -> vms.containsKey(nameOf(vmm.directory())) || isOrphan(nameOf(vmm.directory())))
        .filter(RunningProgram::isCurrent)
        .toList();
  }

  private Set<Path> vmmPrograms() throws IOException {
    Set<Path> programs = new HashSet<>();
    for (Driver driver : List.of(Driver.CLOUD_HYPERVISOR, Driver.QEMU)) {
      Path program = environment.drivers().apply(driver).program();
      if (Files.exists(program)) {
        programs.add(program.toRealPath());
      }
    }
    return programs;
  }

  private List<Path> orphansIn(Path parent) throws IOException {
    return DurableFiles.list(parent).stream()
        .filter(
            path -> isOrphan(nameOf(path)) && Files.isDirectory(path, LinkOption.NOFOLLOW_LINKS))
        .toList();
  }

  private boolean isOrphan(String name) {
    return VmRegistry.isId(name)
        && !vms.containsKey(name)
        && !placed.contains(name)
        && Files.notExists(
            new VmDirectory(vmsDirectory.resolve(name)).record().path(), LinkOption.NOFOLLOW_LINKS);
  }

  private void kill(RunningProgram vmm) throws IOException {
    if (!dryRun) {
      Optional<DetachedProcess> process = DetachedProcess.find(vmm.identity());
      if (process.isPresent()) {
        log.info("Killing VMM {} in {}, which no VM has", vmm.identity().getPid(), vmm.directory());
        process.get().signal(DetachedProcess.Signal.KILL);
        process.get().awaitExit(environment.timeouts().exit());
      }
    }
    found.add(
        Garbage.newBuilder()
            .setKind(Garbage.Kind.PROCESS)
            .setName(Integer.toString(vmm.identity().getPid()))
            .build());
  }

  private void remove(Path directory) throws IOException {
    found.add(
        Garbage.newBuilder()
            .setKind(Garbage.Kind.DIRECTORY)
            .setName(directory.toString())
            .setSizeBytes(DiskSpace.takenBy(directory))
            .build());
    if (!dryRun) {
      log.info("Removing {}, which no VM has", directory);
      DurableFiles.deleteTree(directory);
    }
  }

  private static String nameOf(Path path) {
    return String.valueOf(path.getFileName());
  }
}
