package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** The broadcasts, in a guest's name, from which switches and neighbours learn where it is. */
public final class Announcements {
  private static final int SHORTEST_FRAME = 60;
  private static final short ARP = 0x0806;
  private static final short RARP = (short) 0x8035;
  private static final short ETHERNET = 1;
  private static final short IPV4 = 0x0800;
  private static final short REQUEST = 1;
  private static final short REVERSE_REQUEST = 3;
  private static final Mac EVERYONE = new Mac(0xff_ff_ff_ff_ff_ffL);

  private Announcements() {}

  /** Returns a RARP request, which needs no IP address, and a gratuitous ARP if one is known. */
  public static List<byte[]> of(Tap tap) {
    List<byte[]> frames = new ArrayList<>();
    frames.add(frame(RARP, REVERSE_REQUEST, tap.mac(), tap.mac(), new Ipv4(0)));
    tap.lease()
        .ifPresent(
            lease -> frames.add(frame(ARP, REQUEST, tap.mac(), new Mac(0), lease.address())));
    return frames;
  }

  private static byte[] frame(short type, short operation, Mac sender, Mac target, Ipv4 address) {
    return ByteBuffer.allocate(SHORTEST_FRAME)
        .put(EVERYONE.bytes())
        .put(sender.bytes())
        .putShort(type)
        .putShort(ETHERNET)
        .putShort(IPV4)
        .put((byte) sender.bytes().length)
        .put((byte) Integer.BYTES)
        .putShort(operation)
        .put(sender.bytes())
        .putInt(address.bits())
        .put(target.bytes())
        .putInt(address.bits())
        .array();
  }
}
