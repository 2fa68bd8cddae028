package dev.drover.control.store;

import java.time.Instant;

/** One consistent view of the store. It can change the store only inside {@link Store#write}. */
public final class Transaction {
  private final Session session;
  private final BlobIndex blobIndex;

  Transaction(Session session, BlobIndex blobIndex) {
    this.session = session;
    this.blobIndex = blobIndex;
  }

  /** Returns the time of the transaction, which all its changes share. */
  public Instant now() {
    return session.now();
  }

  public VmTable vms() {
    return new VmTable(session);
  }

  public HostTable hosts() {
    return new HostTable(session);
  }

  public ImageTable images() {
    return new ImageTable(session);
  }

  public SnapshotTable snapshots() {
    return new SnapshotTable(session);
  }

  public NetworkTable networks() {
    return new NetworkTable(session);
  }

  public LeaseTable leases() {
    return new LeaseTable(session);
  }

  public StagedTable staged() {
    return new StagedTable(session);
  }

  public CopyTable copies() {
    return new CopyTable(session);
  }

  public OperationTable operations() {
    return new OperationTable(session);
  }

  public MigrationTable migrations() {
    return new MigrationTable(session);
  }

  public BlobTable blobs() {
    return new BlobTable(session, blobIndex);
  }

  public DiscardTable discards() {
    return new DiscardTable(session);
  }

  public PullTable pulls() {
    return new PullTable(session);
  }

  public JoinTokenTable joinTokens() {
    return new JoinTokenTable(session);
  }

  public RequestLog requests() {
    return new RequestLog(session);
  }

  public EventLog events() {
    return new EventLog(session);
  }

  /**
   * Returns an epoch above every earlier one. It is at least the time in microseconds, so it is
   * also above those that a restored backup has forgotten.
   */
  public long nextEpoch() {
    long last = session.number("SELECT last_epoch FROM cluster");
    long epoch = Math.max(last + 1, now().toEpochMilli() * 1000);
    session.execute("UPDATE cluster SET last_epoch = ?", epoch);
    return epoch;
  }

  /** Runs {@code action} once this write is durable, in commit order. It must not block. */
  public void afterCommit(Runnable action) {
    session.journal().afterCommit(action);
  }

  /** Runs {@code undo} if this write is not kept, before any other write can run. */
  public void onRollback(Runnable undo) {
    session.journal().onRollback(undo);
  }
}
