package dev.drover.agent.provisioning;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Nic;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class GuestLinkTest {
  private final Assignment.Builder vm = Assignment.newBuilder().setName("web.1");

  @BeforeEach
  void describeThreeNics() {
    vm.addFilesBuilder().setRole(ImageFile.Role.KERNEL);
    vm.getGuestBuilder().setCmdline("quiet -- single");
    vm.addNetworksBuilder()
        .setId("a")
        .setSubnet("10.1.0.0/30")
        .setGateway("10.1.0.1")
        .setMtu(1450)
        .setDomain("a.internal");
    vm.addNetworksBuilder()
        .setId("b")
        .setSubnet("10.2.0.0/17")
        .setGateway("10.2.0.1")
        .setMtu(1400)
        .setDomain("b.internal")
        .setNat(true);
    addNic("net0").setMac("06:00:00:00:00:01").setNetworkId("a").setAddress("10.1.0.2");
    addNic("net1").setMac("06:00:00:00:00:02").setBridge("br0");
    addNic("net2").setMac("06:00:00:00:00:03").setNetworkId("b").setAddress("10.2.0.9");
  }

  @Test
  void theKernelIsToldEachStaticAddressAndOneRouteBeforeTheArgumentsOfInit() {
    assertThat(new Blueprint(vm.build()).machine(Path.of(""), new FakeDriver()).boot())
        .isEqualTo(
            new Machine.Kernel(
                "console=ttyS0 net.ifnames=0 ip=10.1.0.2:::255.255.255.252:web-1:eth0:off:10.1.0.1"
                    + " ip=10.2.0.9::10.2.0.1:255.255.128.0:web-1:eth2:off:10.2.0.1 quiet -- single",
                false));
  }

  @Test
  void cloudInitIsToldTheSame() {
    assertThat(NoCloud.files(vm.build()).get("network-config").toStringUtf8())
        .isEqualTo(
            """
            version: 1
            config:
            - {type: physical, name: eth0, mac_address: "06:00:00:00:00:01", mtu: 1450, subnets: [{type: static, address: "10.1.0.2/30", dns_nameservers: ["10.1.0.1"], dns_search: ["a.internal"]}]}
            - {type: physical, name: eth1, mac_address: "06:00:00:00:00:02", subnets: [{type: dhcp}]}
            - {type: physical, name: eth2, mac_address: "06:00:00:00:00:03", mtu: 1400, subnets: [{type: static, address: "10.2.0.9/17", dns_nameservers: ["10.2.0.1"], dns_search: ["b.internal"], gateway: "10.2.0.1"}]}
            """);
  }

  private Nic.Builder addNic(String id) {
    return vm.getSpecBuilder().addDevicesBuilder().setId(id).getNetBuilder();
  }
}
