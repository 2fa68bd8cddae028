package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class DisksIT {
  private static final int O_DIRECT = 040000;
  private static final String FUNCTIONS =
      "disk() { echo /dev/$(grep -lx $1 /sys/block/vd*/serial | cut -d/ -f4); }; ";

  private final Cluster cluster;
  private final Vms vms;

  DisksIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void dataDisksAreAsAskedAndMoveWithTheirContents() {
    CreateVmRequest.Builder request = Vms.demo("stored");
    request
        .getSpecBuilder()
        .addDataDisks(DataDisk.newBuilder().setSerial("scratch").setSizeBytes(8 << 20))
        .addDataDisks(DataDisk.newBuilder().setSizeBytes(3 << 20).setReadOnly(true));
    vms.create(request);
    GuestAgent guest = cluster.guest("stored").await();
    String survey =
        "for d in /sys/block/vd*; do echo $(cat $d/serial) $(($(cat $d/size) / 2048))M ro=$(cat $d/ro); done";
    String disks = "root 64M ro=0\nscratch 8M ro=0\ndata1 3M ro=1";
    assertThat(guest.sh(survey)).isEqualTo(disks);
    assertThat(guest.sh(FUNCTIONS + "cat $(disk scratch) $(disk data1) | tr -d '\\0' | wc -c"))
        .isEqualTo("0");
    assertThat(
            guest
                .exec(
                    GuestAgent.command(
                        "sh", "-c", FUNCTIONS + "echo x | dd of=$(disk data1) conv=fsync"),
                    "")
                .status())
        .isOne();
    String written =
        guest.sh(FUNCTIONS + "head -c 8388608 /dev/urandom | tee $(disk scratch) | md5sum; sync");

    vms.migrate("stored");

    assertThat(guest.sh(survey)).isEqualTo(disks);
    assertThat(guest.sh(FUNCTIONS + "echo 3 >/proc/sys/vm/drop_caches; md5sum <$(disk scratch)"))
        .isEqualTo(written);
  }

  @Test
  void theRootDiskBypassesThePageCacheUnlessToldNotTo() throws Exception {
    CreateVmRequest.Builder cached = Vms.demo("cached");
    cached.getSpecBuilder().setNoDirectIo(true);
    Vm direct = vms.create(Vms.demo("direct"));

    assertThat(hasRootOpenForDirectIo(direct)).isEqualTo(allowsDirectIo(rootDisk(direct)));
    assertThat(hasRootOpenForDirectIo(vms.create(cached))).isFalse();
    assertThat(hasRootOpenForDirectIo(vms.migrate("cached"))).isFalse();
  }

  private boolean hasRootOpenForDirectIo(Vm vm) throws IOException {
    Path process = Path.of("/proc/" + vm.getRuntime().getPid());
    for (Path descriptor : DurableFiles.list(process.resolve("fd"))) {
      if (Files.isRegularFile(descriptor) && Files.isSameFile(descriptor, rootDisk(vm))) {
        String flags =
            Files.readAllLines(process.resolve("fdinfo").resolve(descriptor.getFileName())).get(1);
        return (Integer.parseInt(flags.replace("flags:", "").strip(), 8) & O_DIRECT) != 0;
      }
    }
    throw new AssertionError("the VMM does not have its root disk open");
  }

  private Path rootDisk(Vm vm) {
    return cluster.directoryOf(vm).resolve("root.raw");
  }

  private static boolean allowsDirectIo(Path file) throws IOException, InterruptedException {
    return new ProcessBuilder("dd", "if=" + file, "iflag=direct", "count=0").start().waitFor() == 0;
  }
}
