package dev.drover.control.store;

import com.google.protobuf.Timestamp;
import dev.drover.v1.Event;
import dev.drover.v1.Host;
import dev.drover.v1.ResourceKind;
import java.util.List;

/** The hosts. */
public final class HostTable extends ResourceTable<Host> {
  HostTable(Session session) {
    super(session, "hosts", "host", Host.parser());
  }

  public List<Host> all() {
    return where("1 = 1 ORDER BY created");
  }

  @Override
  Event.Builder describe(Host host) {
    return Event.newBuilder()
        .setKind(ResourceKind.HOST)
        .setId(host.getId())
        .setName(host.getName())
        .setRevision(host.getRevision())
        .setHost(host);
  }

  @Override
  Host stamp(Host host, long revision, Timestamp now) {
    return host.toBuilder()
        .setCreateTime(host.hasCreateTime() ? host.getCreateTime() : now)
        .setUpdateTime(now)
        .setRevision(revision)
        .setEtag(etagOr(host.getEtag(), revision))
        .build();
  }
}
