package dev.drover.control.store;

import com.google.protobuf.Timestamp;
import dev.drover.control.records.NetworkRecord;
import dev.drover.v1.Event;
import dev.drover.v1.Network;
import dev.drover.v1.ResourceKind;
import java.util.List;

/** The managed networks. Their events show only the public part of each record. */
public final class NetworkTable extends ResourceTable<NetworkRecord> {
  NetworkTable(Session session) {
    super(session, "networks", "network", NetworkRecord.parser());
  }

  public List<Network> all() {
    return where("1 = 1 ORDER BY name").stream().map(NetworkRecord::getNetwork).toList();
  }

  @Override
  Event.Builder describe(NetworkRecord record) {
    Network network = record.getNetwork();
    return Event.newBuilder()
        .setKind(ResourceKind.NETWORK)
        .setId(network.getId())
        .setName(network.getName())
        .setRevision(network.getRevision())
        .setNetwork(network);
  }

  @Override
  NetworkRecord stamp(NetworkRecord record, long revision, Timestamp now) {
    Network.Builder network = record.getNetwork().toBuilder();
    network
        .setCreateTime(network.hasCreateTime() ? network.getCreateTime() : now)
        .setUpdateTime(now)
        .setRevision(revision)
        .setEtag(etagOr(network.getEtag(), revision));
    return record.toBuilder().setNetwork(network).build();
  }
}
