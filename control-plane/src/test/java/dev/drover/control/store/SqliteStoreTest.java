package dev.drover.control.store;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IO_FAILED;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.InstantSource;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

final class SqliteStoreTest extends StoreContract {
  @TempDir Path directory;

  @Override
  DataSource newDatabase() {
    return Store.sqlite(directory.resolve("odd name?#%-" + Ids.next()));
  }

  @Test
  void aFileThatIsNoDatabaseIsRefusedInOneLine() throws IOException {
    Path file = Files.writeString(directory.resolve("junk"), "junk".repeat(1000));

    assertFails(
        () -> Store.open(Store.sqlite(file), InstantSource.system(), 1),
        IO_FAILED,
        "not a database");
  }
}
