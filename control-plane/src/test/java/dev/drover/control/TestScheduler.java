package dev.drover.control;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DrainHostRequest;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Placement;
import dev.drover.v1.RebalanceRequest;
import dev.drover.v1.UncordonHostRequest;
import dev.drover.v1.UpdateVmRequest;
import dev.drover.v1.VmMove;
import java.util.List;
import java.util.stream.Stream;

/** What tests ask of a cluster's scheduler. */
record TestScheduler(TestCluster cluster) {
  static CreateVmRequest.Builder vm(String name, String app, Placement.Builder placement) {
    CreateVmRequest.Builder request = TestCluster.newVm(name).putLabels("app", app);
    request.getSpecBuilder().setPlacement(placement);
    return request;
  }

  static Placement.Builder on(String host) {
    return Placement.newBuilder().setHost(host);
  }

  void runOn(String host, String... names) {
    Stream.of(names).forEach(name -> cluster.succeeded(cluster.create(vm(name, name, on(host)))));
  }

  void update(String vm, UpdateVmRequest.Builder change) {
    var _ = cluster.vms().updateVm(change.setVm(vm).build());
  }

  void label(String host, String key, String value) {
    var _ =
        cluster
            .hosts()
            .labelHost(LabelHostRequest.newBuilder().setHost(host).putLabels(key, value).build());
  }

  void uncordon(String host) {
    var _ = cluster.hosts().uncordonHost(UncordonHostRequest.newBuilder().setHost(host).build());
  }

  @CanIgnoreReturnValue
  Operation drain(String host) {
    return cluster.hosts().drainHost(DrainHostRequest.newBuilder().setHost(host).build());
  }

  @CanIgnoreReturnValue
  Operation rebalance() {
    return cluster.hosts().rebalance(RebalanceRequest.getDefaultInstance());
  }

  List<VmMove> movesOf(Operation operation) {
    return cluster.now(operation).getRelocation().getMovesList();
  }
}
