package dev.drover.control.api;

import com.google.protobuf.Message;
import dev.drover.control.networks.Networks;
import dev.drover.control.records.NetworkRecord;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.GetNetworkRequest;
import dev.drover.v1.ListNetworksRequest;
import dev.drover.v1.ListNetworksResponse;
import dev.drover.v1.Network;
import dev.drover.v1.NetworkServiceGrpc.NetworkServiceImplBase;
import io.grpc.stub.StreamObserver;
import java.util.function.Function;
import java.util.function.Predicate;

/** Serves {@code drover.v1.NetworkService}. */
public final class NetworkApi extends NetworkServiceImplBase {
  private final Store store;
  private final Networks networks;

  public NetworkApi(Store store, Networks networks) {
    this.store = store;
    this.networks = networks;
  }

  @Override
  public void createNetwork(CreateNetworkRequest request, StreamObserver<Network> reply) {
    Calls.unary(
        reply, () -> once(request.getRequestId(), request, tx -> networks.create(tx, request)));
  }

  @Override
  public void getNetwork(GetNetworkRequest request, StreamObserver<Network> reply) {
    Calls.unary(
        reply, () -> store.read(tx -> tx.networks().resolve(request.getNetwork())).getNetwork());
  }

  @Override
  public void listNetworks(
      ListNetworksRequest request, StreamObserver<ListNetworksResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void deleteNetwork(DeleteNetworkRequest request, StreamObserver<Network> reply) {
    Function<Transaction, Network> delete =
        tx -> networks.delete(tx, request.getNetwork(), request.getEtag());
    Calls.unary(reply, () -> once(request.getRequestId(), request, delete));
  }

  private Network once(String requestId, Message request, Function<Transaction, Network> change) {
    return store.write(
        tx -> tx.requests().once(requestId, request, Network.parser(), () -> change.apply(tx)));
  }

  private static ListNetworksResponse list(Transaction tx, ListNetworksRequest request) {
    Paging paging = Paging.of(tx, "networks", request.getPageSize(), request.getPageToken());
    Predicate<NetworkRecord> selected =
        record -> Paging.selects(request.getSelectorMap(), record.getNetwork().getLabelsMap());
    Page<Network> page =
        tx.networks().page(paging.request(), selected).map(NetworkRecord::getNetwork);
    return ListNetworksResponse.newBuilder()
        .addAllNetworks(page.items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
