package dev.drover.agent.vm;

import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.hardware.UserData;
import dev.drover.transport.time.WireTime;
import dev.drover.v1.GuestInfo;
import dev.drover.v1.TransferProgress;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A VM's record: changed only on the VM's queue, stored, and then reported. */
final class Ledger {
  private static final Logger log = LoggerFactory.getLogger(Ledger.class);

  private final RecordFile file;
  private final Consumer<VmReport> reports;
  private final Path consoleSocket;
  private volatile VmRecord record;
  private volatile Optional<GuestInfo> guestInfo = Optional.empty();
  private volatile Optional<TransferProgress> transfer = Optional.empty();
  private Runnable changeListener = () -> {};

  Ledger(VmRecord record, RecordFile file, Path consoleSocket, Consumer<VmReport> reports) {
    this.consoleSocket = consoleSocket;
    this.record = record;
    this.file = file;
    this.reports = reports;
  }

  VmRecord record() {
    return record;
  }

  Vm.State state() {
    return record.getState();
  }

  Custody.Stage stage() {
    return record.getCustody().getStage();
  }

  VmSpec spec() {
    return record.getAssignment().getSpec();
  }

  /** Returns how long the latest order gives the guest, if it says. */
  Optional<Duration> orderedTimeout() {
    Order order = record.getAssignment().getOrder();
    return order.hasTimeout()
        ? Optional.of(WireTime.duration(order.getTimeout()))
        : Optional.empty();
  }

  String id() {
    return record.getAssignment().getVmId();
  }

  String name() {
    return record.getAssignment().getName();
  }

  /** Runs {@code listener} after each change, before that is reported. */
  void onChange(Runnable listener) {
    changeListener = listener;
  }

  /**
   * Reports what the guest said in one of its boots, for as long as that runs. It is not stored.
   */
  void observe(int bootCount, Optional<GuestInfo> said) {
    if (isRunning(bootCount)) {
      guestInfo = said;
      report().ifPresent(reports);
    }
  }

  /** Reports how far the VM's files have been fetched, if they are being. It is not stored. */
  void observeTransfer(Optional<TransferProgress> progress) {
    if (!progress.equals(transfer)) {
      transfer = progress;
      report().ifPresent(reports);
    }
  }

  /** Makes a change that is stored with the next one, and does no harm if it is lost. */
  void defer(Consumer<VmRecord.Builder> change) {
    adopt(with(change));
  }

  /** Stores the changes that were deferred. */
  void flush() throws IOException {
    file.write(record);
  }

  /** Makes a change that others will rely on. If it cannot be stored, it is not made. */
  void commit(Consumer<VmRecord.Builder> change) throws IOException {
    VmRecord changed = with(change);
    file.write(changed);
    adopt(changed);
  }

  /** Notes what is so, even if it cannot be stored: a full disk must not hide a crash. */
  void note(Consumer<VmRecord.Builder> change) {
    VmRecord changed = with(change);
    try {
      if (!changed.equals(record)) {
        file.write(changed);
      }
    } catch (IOException e) {
      log.error("Cannot store the record of {}: {}", name(), e.getMessage());
    }
    adopt(changed);
  }

  /** Returns whether the file agrees with the record about who has custody. */
  boolean isCustodyStored() throws IOException {
    return file.read()
        .filter(stored -> stored.getCustody().equals(record.getCustody()))
        .isPresent();
  }

  /** Returns what the control plane may hear, which is nothing of a VM that is not this host's. */
  Optional<VmReport> report() {
    VmRecord current = record;
    return switch (current.getCustody().getStage()) {
      case EXPECTED, PREPARED, HANDED_OVER -> Optional.empty();
      default -> {
        VmReport.Builder report = reportOf(current).toBuilder();
        report.getRuntimeBuilder().setConsoleSocket(consoleSocket.toString());
        guestInfo.ifPresent(info -> report.setGuest(info));
        transfer.ifPresent(progress -> report.setTransfer(progress));
        yield Optional.of(report.build());
      }
    };
  }

  static VmReport reportOf(VmRecord record) {
    VmReport.Builder report =
        VmReport.newBuilder()
            .setVmId(record.getAssignment().getVmId())
            .setEpoch(record.getAssignment().getEpoch())
            .setGeneration(record.getGeneration())
            .setState(record.getState())
            .setStateReason(record.getStateReason())
            .setRuntime(record.getRuntime().toBuilder().setPid(record.getVmm().getPid()));
    if (record.getAssignment().getSpecRevision() > 0) {
      report
          .setSpec(UserData.removedFrom(record.getAssignment().getSpec()))
          .setSpecRevision(record.getAssignment().getSpecRevision());
    }
    return (record.hasOrderError() ? report.setOrderError(record.getOrderError()) : report).build();
  }

  private VmRecord with(Consumer<VmRecord.Builder> change) {
    VmRecord.Builder builder = record.toBuilder();
    change.accept(builder);
    return builder.build();
  }

  private void adopt(VmRecord changed) {
    if (changed.getState() != record.getState()) {
      log.info("{} is {} {}", name(), changed.getState(), changed.getStateReason());
    }
    int bootCount = record.getRuntime().getBootCount();
    record = changed;
    if (!isRunning(bootCount)) {
      guestInfo = Optional.empty();
    }
    changeListener.run();
    report().ifPresent(reports);
  }

  private boolean isRunning(int bootCount) {
    return Lifecycle.isRunning(state()) && record.getRuntime().getBootCount() == bootCount;
  }
}
