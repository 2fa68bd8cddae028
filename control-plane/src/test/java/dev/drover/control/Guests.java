package dev.drover.control;

import com.google.protobuf.ByteString;
import dev.drover.v1.WindowSize;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * The guests of a test's VMs, which the fake agents share as if they had sent them to each other.
 */
final class Guests {
  private final Map<String, Guest> byVmId = new ConcurrentHashMap<>();

  Guest of(String vmId) {
    return byVmId.computeIfAbsent(vmId, _ -> new Guest());
  }

  /** A stay on one host. It ends at an offset of the output, when the guest moves to another. */
  static final class Stay {
    final List<WindowSize> sizes = new CopyOnWriteArrayList<>();
    final String hostId;
    volatile Stay next;
    private int endOffset;

    Stay(String hostId) {
      this.hostId = hostId;
    }
  }

  /** Echoes what is typed. */
  static final class Guest {
    private final List<Stay> stays = new ArrayList<>(List.of(new Stay("")));
    private ByteString output = ByteString.EMPTY;

    /** Returns the last stay on a host. The first stay is on whichever host made the VM. */
    synchronized Stay stayOn(String hostId) {
      return stays.reversed().stream()
          .filter(stay -> stay.hostId.equals(hostId))
          .findFirst()
          .orElse(stays.getFirst());
    }

    synchronized void moveTo(String hostId) {
      Stay ending = stays.getLast();
      stays.add(new Stay(hostId));
      ending.endOffset = output.size();
      ending.next = stays.getLast();
      notifyAll();
    }

    /** Returns whether the guest was still there to take the input. */
    synchronized boolean type(Stay stay, ByteString input) {
      if (stay.next == null) {
        output = output.concat(input);
        notifyAll();
      }
      return stay.next == null;
    }

    /** Waits for output, and returns none once all of this stay's has been read. */
    synchronized ByteString read(Stay stay, int offset) throws InterruptedException {
      while (stay.next == null && offset == output.size()) {
        wait();
      }
      return output.substring(
          offset, stay.next == null ? output.size() : Math.max(offset, stay.endOffset));
    }
  }
}
