package dev.drover.agent.guestagent;

import com.google.protobuf.ByteString;
import dev.drover.agent.provisioning.GuestLink;
import dev.drover.agent.vmm.Machine;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Stream;

/**
 * One thing to put right in a restored or changed guest, by a script that needs only a POSIX shell
 * and the tools that busybox has too. Values reach it as arguments, and never as part of its text.
 */
public final class Chore {
  private static final SecureRandom RANDOM = new SecureRandom();
  private static final int SEED_BYTES = 64;
  private static final int MACHINE_ID_BYTES = 16;
  private static final int SECTOR_BYTES = 512;

  private static final String PRELUDE =
      """
      PATH=$PATH:/usr/sbin:/usr/bin:/sbin:/bin
      eventually() {
        tries=100
        until "$@"; do
          [ $((tries -= 1)) -gt 0 ] || return 1
          sleep 0.1
        done
      }
      """;

  private static final String RESEED =
      """
      cat >/dev/urandom || exit
      for directory in /run /dev /tmp; do
        program=$directory/.drover-reseed.$$
        (set -C && printf "$1" >"$program") && chmod 700 "$program" && "$program" </dev/urandom
        status=$?
        rm -f "$program"
        [ $status = 0 ] && exit
      done
      exit 1
      """;

  private static final String RENAME =
      """
      set -e
      echo "$1" >/proc/sys/kernel/hostname
      echo "$1" >/etc/hostname
      echo "$2" >/etc/machine-id
      copy=/var/lib/dbus/machine-id
      [ -L $copy ] || [ ! -f $copy ] || echo "$2" >$copy
      sync /etc/hostname /etc/machine-id
      """;

  private static final String ONLINE_CPUS =
      """
      online() {
        for cpu in /sys/devices/system/cpu/cpu[0-9]*/online; do
          grep -qsx 0 "$cpu" && echo 1 >"$cpu"
        done
        [ "$(grep -c ^processor /proc/cpuinfo)" -ge "$1" ]
      }
      eventually online "$1"
      """;

  private static final String ONLINE_MEMORY =
      """
      cd /sys/devices/system/memory || exit
      grep -qx offline auto_online_blocks && echo online >auto_online_blocks
      online() {
        for block in $(grep -lx offline memory*/state); do
          echo online >"$block"
        done
        [ $(($(grep -lx online memory*/state | wc -l) * 0x$(cat block_size_bytes))) -ge "$1" ]
      }
      eventually online "$1"
      """;

  private static final String GROW_FILE_SYSTEM =
      """
      serial=$(grep -lsx "$1" /sys/block/*/serial) || exit
      disk=${serial%/serial}
      eventually grep -qx "$2" "$disk/size" || exit
      device=/dev/${disk##*/}
      root=$(awk '$2 == "/" { source = $1 } END { print source }' /proc/mounts)
      case $root in "$device"[0-9]*)
        growpart "$device" "${root#"$device"}" || [ $? = 1 ] || exit # 1: it is as large already
        device=$root
      esac
      resize2fs "$device" || xfs_growfs /
      """;

  /**
   * A NIC that has its MAC and address is left alone. The link stays up, or a network manager would
   * put the earlier address back.
   */
  private static final String CONFIGURE_NIC =
      """
      appeared() {
        file=$(grep -lsx "$1" /sys/class/net/*/address || grep -lsx "$2" /sys/class/net/*/address)
      }
      eventually appeared "$1" "$2" || exit
      device=${file%%/address*} device=${device##*/}
      [ "$1" = "$2" ] && ip -o address | grep -qF " inet $3 " && exit
      set -e
      ip address flush dev "$device"
      ip link set dev "$device" address "$2"
      ip link set dev "$device" up
      if [ $# = 2 ]; then
        { networkctl reconfigure "$device" || dhclient -nw "$device" || udhcpc -qni "$device"; } >/dev/null 2>&1 &
        exit
      fi
      ip link set dev "$device" mtu "$4"
      ip address add "$3" dev "$device"
      [ -z "$5" ] || ip route | grep -q ^default || ip route add default via "$5" dev "$device"
      if [ -L /etc/resolv.conf ] && command -v resolvectl >/dev/null; then
        resolvectl dns "$device" "$6" && resolvectl domain "$device" "$7" || :
      elif [ "$1" != "$2" ] || [ ! -s /etc/resolv.conf ]; then
        others=$(grep -vsx -e "nameserver $6" -e "search $7" /etc/resolv.conf || :)
        domains=$(echo "$others" | sed -n 's/^search//p' | tr -d '\\n')
        { echo "nameserver $6"; echo "$others" | sed '/^search/d'; echo "search $7$domains"; } >/etc/resolv.conf
      fi
      """;

  private final String subject;
  private final GuestProgram program;

  private Chore(String subject, String script, ByteString input, Object... values) {
    this.subject = subject;
    Stream<String> arguments =
        Stream.concat(
            Stream.of("-c", PRELUDE + script, "sh"), Arrays.stream(values).map(String::valueOf));
    program = new GuestProgram("/bin/sh", arguments.toList(), input);
  }

  /** Returns what sets a guest apart from every other that came from the same snapshot. */
  public static List<Chore> newIdentity(String hostname) {
    String machineId = HexFormat.of().formatHex(random(MACHINE_ID_BYTES));
    return List.of(
        new Chore(
            "random state",
            RESEED,
            ByteString.copyFrom(random(SEED_BYTES)),
            Reseeder.printfFormat()),
        new Chore("host name and machine id", RENAME, ByteString.EMPTY, hostname, machineId));
  }

  /** Returns what has a guest use the CPUs and memory that were plugged in. */
  public static List<Chore> hotPlug(Machine before, Machine after) {
    List<Chore> chores = new ArrayList<>();
    if (after.cpus() > before.cpus()) {
      chores.add(new Chore("online CPUs", ONLINE_CPUS, ByteString.EMPTY, after.cpus()));
    }
    if (after.pluggedBytes() > before.pluggedBytes()) {
      long bytes = after.shape().getBootMemoryBytes() + after.pluggedBytes();
      chores.add(new Chore("online memory", ONLINE_MEMORY, ByteString.EMPTY, bytes));
    }
    return chores;
  }

  /** Returns what grows the root file system to the size of its disk. */
  public static Chore fileSystemOf(Machine.Disk disk) {
    return new Chore(
        "file system size",
        GROW_FILE_SYSTEM,
        ByteString.EMPTY,
        disk.name(),
        disk.sizeBytes() / SECTOR_BYTES);
  }

  /**
   * Returns what gives a NIC, which the guest knows by {@code knownMac}, its MAC and its address.
   */
  public static Chore nic(GuestLink link, String knownMac) {
    List<Object> values = new ArrayList<>(List.of(knownMac, link.device().getNet().getMac()));
    link.network()
        .ifPresent(
            network ->
                Collections.addAll(
                    values,
                    link.addressWithPrefix(),
                    network.getMtu(),
                    link.router(),
                    network.getGateway(),
                    network.getDomain()));
    return new Chore(
        "MAC and address on " + link.device().getId(),
        CONFIGURE_NIC,
        ByteString.EMPTY,
        values.toArray());
  }

  /** Names what stays as it was in the snapshot unless this is done. */
  public String subject() {
    return subject;
  }

  GuestProgram program() {
    return program;
  }

  private static byte[] random(int count) {
    byte[] bytes = new byte[count];
    RANDOM.nextBytes(bytes);
    return bytes;
  }
}
