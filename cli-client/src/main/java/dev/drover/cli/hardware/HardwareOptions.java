package dev.drover.cli.hardware;

import dev.drover.cli.invocation.Usage;
import dev.drover.settings.DataSize;
import dev.drover.v1.Hardware;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Topology;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Stack;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.CommandLine.IParameterPreprocessor;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options that say how a new VM is built, beyond its sizes and devices. */
public final class HardwareOptions {
  private static final String USUAL_HUGE_PAGE = "2M";
  private static final String ZONE = "ID=SIZE[,max=SIZE][,node=N]";
  private static final Pattern ZONE_START = Pattern.compile("([^,=]+)=(.*)");
  private static final Pattern TOPOLOGY =
      Pattern.compile("([1-9]\\d{0,8}):([1-9]\\d{0,8}):([1-9]\\d{0,8})");

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  @Option(
      names = "--balloon",
      paramLabel = "SIZE",
      description = "How much of its memory the guest is asked to leave unused.")
  private DataSize balloon = new DataSize(0);

  @Option(
      names = "--shared-memory",
      description = "Let host processes map its memory, as fs and vhost-user devices need.")
  private boolean sharedMemory;

  @Option(
      names = "--watchdog",
      description = "Give it a watchdog, which reboots a guest that stops feeding it.")
  private boolean watchdog;

  @Option(
      names = "--rng",
      paramLabel = "SOURCE",
      description = "The host's source of random bytes: urandom (the default), random or hwrng.")
  private Hardware.Rng rng = Hardware.Rng.RNG_UNSPECIFIED;

  private final Hardware.Builder hardware = Hardware.newBuilder();
  private final List<MemoryZone> zones = new ArrayList<>();

  @Option(
      names = "--max-cpus",
      paramLabel = "N",
      description = "The most to grow to while it runs. Default: twice --cpus, and at least 8.")
  void maxCpus(int count) {
    Usage.requirePositive(command, "--max-cpus", count);
    hardware.setMaxCpus(count);
  }

  @Option(
      names = "--topology",
      paramLabel = "S:C:T",
      description = "SOCKETS:CORES:THREADS, whose product is --max-cpus.")
  void topology(String text) {
    Matcher counts = TOPOLOGY.matcher(text.strip());
    Usage.refuseIf(
        command,
        !counts.matches(),
        "--topology is SOCKETS:CORES:THREADS, such as 1:4:2, not '%s'".formatted(text));
    hardware.setTopology(
        Topology.newBuilder()
            .setSockets(Integer.parseInt(counts.group(1)))
            .setCores(Integer.parseInt(counts.group(2)))
            .setThreads(Integer.parseInt(counts.group(3))));
  }

  @Option(
      names = "--max-memory",
      paramLabel = "SIZE",
      description =
          "The most to grow to while it runs. Default: --memory plus three times that, adding from"
              + " 4G to 64G.")
  void maxMemory(DataSize size) {
    Usage.requirePositive(command, "--max-memory", size.bytes());
    hardware.setMaxMemoryBytes(size.bytes());
  }

  @Option(
      names = "--huge-pages",
      paramLabel = "SIZE",
      arity = "0..1",
      preprocessor = OptionalPageSize.class,
      description = "Keep its memory in the host's huge pages, of 2M (the default) or 1G.")
  void hugePages(DataSize size) {
    Usage.requirePositive(command, "--huge-pages", size.bytes());
    hardware.setHugePageBytes(size.bytes());
  }

  @Option(
      names = "--zone",
      paramLabel = "ZONE",
      description = {"A part of its memory that is resized by itself; repeatable.", ZONE})
  void zone(String text) {
    zones.add(Usage.parse(command, "--zone", () -> parseZone(text)));
  }

  @Option(
      names = "--disk-bandwidth",
      paramLabel = "SIZE",
      description = "The most that its root disk reads and writes each second.")
  void diskBandwidth(DataSize size) {
    Usage.requirePositive(command, "--disk-bandwidth", size.bytes());
    hardware.getRootRateLimitBuilder().setBytesPerSecond(size.bytes());
  }

  @Option(
      names = "--disk-ops",
      paramLabel = "N",
      description = "The most requests to its root disk each second.")
  void diskOps(long count) {
    Usage.requirePositive(command, "--disk-ops", count);
    hardware.getRootRateLimitBuilder().setOperationsPerSecond(count);
  }

  public void addTo(VmSpec.Builder spec) {
    Hardware built =
        hardware.setSharedMemory(sharedMemory).setWatchdog(watchdog).setRng(rng).build();
    if (!built.equals(Hardware.getDefaultInstance())) {
      spec.setHardware(built);
    }
    spec.addAllZones(zones).setBalloonBytes(balloon.bytes());
  }

  private static MemoryZone parseZone(String text) {
    Matcher start = ZONE_START.matcher(text);
    if (!start.matches()) {
      throw new IllegalArgumentException("write %s, not '%s'".formatted(ZONE, text));
    }
    Fields fields = Fields.parse("size=" + start.group(2), List.of("size", "max", "node"));
    var zone =
        MemoryZone.newBuilder()
            .setId(start.group(1).strip())
            .setSizeBytes(fields.size("size"))
            .setMaxBytes(fields.size("max"));
    if (fields.has("node")) {
      zone.setHostNumaNode(fields.number("node"));
    }
    return zone.build();
  }

  /** Keeps a bare {@code --huge-pages} from taking the image after it for its size. */
  static final class OptionalPageSize implements IParameterPreprocessor {
    @Override
    public boolean preprocess(
        Stack<String> rest, CommandSpec command, ArgSpec option, Map<String, Object> context) {
      boolean bare = " ".equals(context.get("separator"));
      if (bare && (rest.isEmpty() || !rest.peek().matches("(?i)\\d+[MG](i?B)?"))) {
        rest.push(USUAL_HUGE_PAGE);
      }
      return false;
    }
  }
}
