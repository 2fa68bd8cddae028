package dev.drover.agent.vm;

import dev.drover.agent.blobs.BlobFetcher;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.network.Switchboard;
import dev.drover.agent.paths.HostDevices;
import dev.drover.agent.snapshots.SnapshotHost;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.v1.Driver;
import java.time.Duration;
import java.time.InstantSource;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * What every VM of a host works with.
 *
 * @param drivers each VM keeps the driver that it was created with
 * @param hostDriver the driver of new VMs
 * @param stopGrace how long a guest gets to power off, unless an order says otherwise
 * @param reports takes each change of a VM, and must not block
 * @param news takes what a VMM has announced, and must not block
 */
public record VmEnvironment(
    Function<Driver, VmmDriver> drivers,
    Driver hostDriver,
    VmmTimeouts timeouts,
    Duration stopGrace,
    int consoleHistoryBytes,
    RunDirectory run,
    BlobStore blobs,
    BlobFetcher fetcher,
    SnapshotHost snapshots,
    Switchboard switchboard,
    HostDevices devices,
    InstantSource clock,
    Consumer<VmReport> reports,
    Consumer<VmmNews> news) {}
