package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.newVm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.GetNetworkRequest;
import dev.drover.v1.Network;
import dev.drover.v1.NetworkServiceGrpc;
import dev.drover.v1.NetworkServiceGrpc.NetworkServiceBlockingStub;
import dev.drover.v1.Nic;
import dev.drover.v1.Operation;
import dev.drover.v1.Resize;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.function.Consumer;

/** What tests do with a cluster's networks, and with the sizes and devices of its VMs. */
record TestHardware(TestCluster cluster) {
  NetworkServiceBlockingStub networks() {
    return NetworkServiceGrpc.newBlockingStub(cluster.admin());
  }

  @CanIgnoreReturnValue
  Network createNetwork(String name, String subnet) {
    return createNetwork(CreateNetworkRequest.newBuilder().setName(name).setSubnet(subnet));
  }

  @CanIgnoreReturnValue
  Network createNetwork(CreateNetworkRequest.Builder request) {
    return networks().createNetwork(request.build());
  }

  Network network(String name) {
    return networks().getNetwork(GetNetworkRequest.newBuilder().setNetwork(name).build());
  }

  @CanIgnoreReturnValue
  Network deleteNetwork(String name) {
    return networks().deleteNetwork(DeleteNetworkRequest.newBuilder().setNetwork(name).build());
  }

  @CanIgnoreReturnValue
  Operation create(String name, Consumer<VmSpec.Builder> spec) {
    CreateVmRequest.Builder request = newVm(name);
    spec.accept(request.getSpecBuilder());
    return cluster.create(request);
  }

  @CanIgnoreReturnValue
  Vm run(String name, Device... devices) {
    return cluster.succeeded(create(name, spec -> spec.addAllDevices(List.of(devices)))).getVm();
  }

  @CanIgnoreReturnValue
  Operation resize(String vm, Resize.Builder resize) {
    return cluster.vms().resizeVm(ResizeVmRequest.newBuilder().setVm(vm).setResize(resize).build());
  }

  @CanIgnoreReturnValue
  Operation attach(String vm, Device device) {
    return cluster
        .vms()
        .attachDevice(AttachDeviceRequest.newBuilder().setVm(vm).setDevice(device).build());
  }

  @CanIgnoreReturnValue
  Operation detach(String vm, String id) {
    return cluster
        .vms()
        .detachDevice(DetachDeviceRequest.newBuilder().setVm(vm).setDeviceId(id).build());
  }

  @CanIgnoreReturnValue
  Operation kill(String vm) {
    return cluster.vms().stopVm(StopVmRequest.newBuilder().setVm(vm).setForce(true).build());
  }

  static Resize.Builder sizes() {
    return Resize.newBuilder();
  }

  static Device nic(Nic.Builder nic) {
    return Device.newBuilder().setNet(nic).build();
  }

  static Device nicOn(String network) {
    return nic(Nic.newBuilder().setNetwork(network));
  }

  static Device disk(String id) {
    return Device.newBuilder()
        .setId(id)
        .setDisk(DataDisk.newBuilder().setSizeBytes(2 * MIB))
        .build();
  }

  static List<Nic> nicsOf(Vm vm) {
    return Devices.nicsOf(vm.getSpec()).stream().map(Device::getNet).toList();
  }
}
