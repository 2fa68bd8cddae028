package dev.drover.control;

import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.control.authority.CertificateAuthority;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DirectoryLock;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.tls.Keys;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.List;

/** The files of one cluster, locked against a second control plane for as long as this is open. */
final class DataDirectory implements AutoCloseable {
  private static final String AUTHORITY = "ca.pem";
  private static final String AUTHORITY_KEY = "ca-key.pem";
  private static final String DATABASE = "drover.db";
  private static final List<String> CLUSTER_FILES = List.of(AUTHORITY, AUTHORITY_KEY, DATABASE);

  private final Path root;
  private final DirectoryLock lock;

  private DataDirectory(Path root) throws IOException {
    this.root = root;
    this.lock = DirectoryLock.acquire(root, "drover-control");
  }

  /** Opens a directory that has no cluster, making it if need be. */
  static DataDirectory forNewCluster(Path root) throws IOException {
    DurableFiles.createDirectories(root);
    var directory = new DataDirectory(root);
    if (CLUSTER_FILES.stream().map(root::resolve).anyMatch(Files::exists)) {
      directory.close();
      throw new DroverException(
          WRONG_STATE,
          "%s already holds a cluster; run 'drover-control serve', or choose another data_dir"
              .formatted(root));
    }
    return directory;
  }

  static DataDirectory ofCluster(Path root) throws IOException {
    List<String> missing =
        CLUSTER_FILES.stream().filter(name -> Files.notExists(root.resolve(name))).toList();
    if (missing.equals(CLUSTER_FILES)) {
      throw new DroverException(
          WRONG_STATE, "%s holds no cluster; make one with 'drover-control init'".formatted(root));
    }
    if (!missing.isEmpty()) {
      throw new DroverException(
          DATA_CORRUPT,
          "the cluster in %s lacks %s; restore the directory from a backup"
              .formatted(root, String.join(" and ", missing)));
    }
    return new DataDirectory(root);
  }

  /** Writes a new cluster, all or nothing. The database gets its schema when it is first opened. */
  void initialize(CertificateAuthority authority) throws IOException {
    try {
      DurableFiles.write(root.resolve(AUTHORITY_KEY), Keys.pem(authority.key()).getBytes(UTF_8));
      DurableFiles.write(
          root.resolve(AUTHORITY), Keys.pem(authority.certificate()).getBytes(UTF_8));
      DurableFiles.write(database(), new byte[0]);
    } catch (IOException e) {
      for (String name : CLUSTER_FILES) {
        Files.deleteIfExists(root.resolve(name));
      }
      throw e;
    }
  }

  CertificateAuthority authority(InstantSource clock) throws IOException {
    try {
      return new CertificateAuthority(
          Keys.certificatesFromPem(Files.readString(root.resolve(AUTHORITY))).getFirst(),
          Keys.privateKeyFromPem(Files.readString(root.resolve(AUTHORITY_KEY))),
          clock);
    } catch (DroverException e) {
      throw e.withContext("cannot read the certificate authority in " + root);
    }
  }

  Path database() {
    return root.resolve(DATABASE);
  }

  /** Returns an empty directory for files that matter only while this process lives. */
  Path scratch() throws IOException {
    Path scratch = root.resolve("tmp");
    DurableFiles.deleteTree(scratch);
    DurableFiles.createDirectories(scratch);
    return scratch;
  }

  @Override
  public void close() {
    lock.close();
  }
}
