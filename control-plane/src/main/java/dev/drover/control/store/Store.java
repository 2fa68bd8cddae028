package dev.drover.control.store;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariDataSource;
import dev.drover.v1.Event;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.flywaydb.core.api.FlywayException;
import org.jdbi.v3.core.Handle;
import org.jdbi.v3.core.Jdbi;
import org.jdbi.v3.core.JdbiException;
import org.sqlite.SQLiteConfig;
import org.sqlite.SQLiteDataSource;

/**
 * Runs transactions. Reads see one consistent moment and run side by side; writes run one at a
 * time, so a write needs no lock to keep what it has read true.
 */
public final class Store implements AutoCloseable {
  /** Ends a {@link Store#listen}. */
  public interface Subscription extends AutoCloseable {
    @Override
    void close();
  }

  private static final int CONNECTIONS = 8;

  private final HikariDataSource pool;
  private final Jdbi jdbi;
  private final InstantSource clock;
  private final Set<Consumer<Event>> listeners = ConcurrentHashMap.newKeySet();
  private final BlobIndex blobIndex = new BlobIndex();
  private final GroupWriter writer;

  private Store(HikariDataSource pool, InstantSource clock, int keptEvents) {
    this.pool = pool;
    this.jdbi = Jdbi.create(pool);
    this.clock = clock;
    this.writer = new GroupWriter(jdbi, clock, keptEvents, blobIndex, listeners);
    jdbi.useHandle(handle -> reading(handle).blobs().fillIndex());
  }

  /** Returns an SQLite database in which a commit survives the loss of power. */
  public static DataSource sqlite(Path file) {
    var config = new SQLiteConfig();
    config.setJournalMode(SQLiteConfig.JournalMode.WAL);
    config.setSynchronous(SQLiteConfig.SynchronousMode.FULL);
    config.setGetGeneratedKeys(false);
    var database = new SQLiteDataSource(config);
    database.setUrl("jdbc:sqlite:" + file.toUri());
    return database;
  }

  /** Brings the schema up to date, and opens a store that keeps the newest {@code keptEvents}. */
  public static Store open(DataSource database, InstantSource clock, int keptEvents) {
    try {
      Flyway.configure()
          .dataSource(database)
          .locations("classpath:dev/drover/control/store")
          .ignoreMigrationPatterns(new String[0]) // Refuses the schema of a later release.
          .load()
          .migrate();
    } catch (FlywayException e) {
      throw Session.failure("open", e);
    }
    var config = new HikariConfig();
    config.setDataSource(database);
    config.setPoolName("store");
    config.setMinimumIdle(1);
    config.setMaximumPoolSize(CONNECTIONS);
    config.setTransactionIsolation("TRANSACTION_REPEATABLE_READ");
    return new Store(new HikariDataSource(config), clock, keptEvents);
  }

  /** Runs {@code query} on what has been committed. */
  public <T> T read(Function<Transaction, T> query) {
    try (Handle handle = jdbi.open()) {
      return handle.inTransaction(_ -> query.apply(reading(handle)));
    } catch (JdbiException e) {
      throw pool.isClosed() ? GroupWriter.closed() : Session.failure("read", e);
    }
  }

  /**
   * Runs {@code change} on the writer's thread, and returns its result once it is durable. If it
   * throws, nothing of it is kept. It holds up every other write, so it must not wait for anything.
   */
  @CanIgnoreReturnValue
  public <T> T write(Function<Transaction, T> change) {
    return writer.commit(change);
  }

  /** Like {@link #write}, for a change with no result. */
  public void update(Consumer<Transaction> change) {
    writer.commit(
        tx -> {
          change.accept(tx);
          return tx;
        });
  }

  public BlobIndex blobIndex() {
    return blobIndex;
  }

  /** Gives {@code listener} each event once it is durable, in order. It must not block. */
  @CanIgnoreReturnValue
  public Subscription listen(Consumer<Event> listener) {
    listeners.add(listener);
    return () -> listeners.remove(listener);
  }

  /** Commits the writes that were accepted, and refuses later ones. */
  @Override
  public void close() {
    writer.close();
    pool.close();
  }

  private Transaction reading(Handle handle) {
    return new Transaction(Session.reading(handle, clock.instant()), blobIndex);
  }
}
