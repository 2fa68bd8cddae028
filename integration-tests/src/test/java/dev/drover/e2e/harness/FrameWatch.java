package dev.drover.e2e.harness;

import dev.drover.v1.Nic;
import java.util.regex.Pattern;

/**
 * Counts the frames that a host's bridges let through with one NIC's MAC or address as their
 * source. Its nftables table comes after any filter, and changes nothing.
 */
public final class FrameWatch implements AutoCloseable {
  private static final Pattern PACKETS = Pattern.compile("packets (\\d+)");

  private final Namespace host;

  public FrameWatch(Namespace host, Nic nic) {
    this.host = host;
    host.sh(
        """
        nft -f - <<'END'
        table bridge watch {
          counter local_frames {}
          counter local_matches {}
          counter remote_matches {}
          chain matched {
            iifname "drt*" counter name local_matches accept
            counter name remote_matches accept
          }
          chain frame {
            iifname "drt*" counter name local_frames
            ether saddr %1$s goto matched
            arp saddr ether %1$s goto matched
            ip saddr %2$s goto matched
            arp saddr ip %2$s goto matched
          }
          chain to_host { type filter hook input priority 1000; jump frame; }
          chain to_others { type filter hook forward priority 1000; jump frame; }
        }
        END
        """
            .formatted(nic.getMac(), nic.getAddress()));
  }

  /** Returns how many frames the host's guests have sent, with whatever source. */
  public long localFrames() {
    return read("local_frames");
  }

  /** Returns how many of those had the NIC as their source. */
  public long localMatches() {
    return read("local_matches");
  }

  /** Returns how many with that source have come from other hosts. */
  public long remoteMatches() {
    return read("remote_matches");
  }

  @Override
  public void close() {
    host.sh("nft delete table bridge watch");
  }

  private long read(String counter) {
    String listing = host.sh("nft list counter bridge watch " + counter);
    return Long.parseLong(PACKETS.matcher(listing).results().findFirst().orElseThrow().group(1));
  }
}
