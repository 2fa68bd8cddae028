package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.AttachOpen;
import java.util.List;
import java.util.UUID;

/** A shell variable and a file, by which a test knows a guest that has come from a snapshot. */
public final class Secret {
  private static final String IDENTITY =
      "hostname; cat /etc/machine-id; head -c 16 /dev/urandom | md5sum";

  private Secret() {}

  public static void bootGuestWithOne(Cluster cluster, String name) {
    cluster.vms().create(Vms.demo(name, "host-1"));
    cluster.guest(name).await();
    try (Console console = Console.shell(cluster, name)) {
      console.run("secret=$((6 * 7)); echo kept >/root/note; sync");
    }
  }

  /** A resumed shell has shown its prompt already, so this waits for none. */
  public static void assertKept(Cluster cluster, String vm) {
    String mark = UUID.randomUUID().toString().substring(0, 8);
    try (var console = new Console(cluster, AttachOpen.newBuilder().setVm(vm))) {
      console.type(
          "echo 3 >/proc/sys/vm/drop_caches; echo \"%s $secret $(cat /root/note)\"\n"
              .formatted(mark));
      console.await(0, mark + " 42 kept");
    }
  }

  /** Asserts that two clones have the secret, and share neither identity nor random numbers. */
  public static void assertKeptAndDistinct(Cluster cluster, String one, String another) {
    assertThat(identityOf(cluster, one)).doesNotContainAnyElementsOf(identityOf(cluster, another));
    assertKept(cluster, one);
    assertKept(cluster, another);
  }

  private static List<String> identityOf(Cluster cluster, String vm) {
    assertThat(cluster.vms().get(vm).getStateReason()).isEmpty();
    List<String> identity = cluster.guest(vm).sh(IDENTITY).lines().toList();
    assertThat(identity).hasSize(3).startsWith(vm);
    return identity;
  }
}
