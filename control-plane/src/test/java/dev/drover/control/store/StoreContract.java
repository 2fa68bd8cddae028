package dev.drover.control.store;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.AMBIGUOUS_REFERENCE;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.REVISION_TOO_OLD;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.Assignment;
import dev.drover.control.images.Catalogue;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.PullRecord;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.LeaseTable.Lease;
import dev.drover.v1.Event;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.flywaydb.core.Flyway;
import org.jdbi.v3.core.Jdbi;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What the store promises, on whichever database. */
abstract class StoreContract {
  private static final int KEPT_EVENTS = 20;

  private final AtomicReference<Instant> now =
      new AtomicReference<>(Instant.parse("2030-01-01T00:00:00Z"));
  private DataSource database;
  private Store store;

  abstract DataSource newDatabase() throws Exception;

  @BeforeEach
  void open() throws Exception {
    database = newDatabase();
    store = Store.open(database, now::get, KEPT_EVENTS);
  }

  @AfterEach
  void close() {
    store.close();
  }

  @Test
  void whatWasAcknowledgedIsThereAfterReopening() {
    Host saved = saveHost("aaa1", "one");
    store.close();
    store = Store.open(database, now::get, KEPT_EVENTS);

    assertThat(resolve("one")).isEqualTo(saved);
    assertThat(saveHost("aaa2", "two").getRevision()).isEqualTo(saved.getRevision() + 1);
  }

  @Test
  void aNameBeatsAnIdAndAPrefixMustBeUnambiguous() {
    saveHost("abc1", "one");
    saveHost("abc2", "two");
    saveHost("fff0", "abc1");

    assertThat(resolve("abc1").getId()).isEqualTo("fff0");
    assertThat(resolve("fff").getId()).isEqualTo("fff0");
    assertFails(() -> resolve("abc"), AMBIGUOUS_REFERENCE, "abc1 (one)", "abc2 (two)");
    assertFails(() -> resolve("ff"), RESOURCE_NOT_FOUND);
    assertFails(() -> resolve("a%"), RESOURCE_NOT_FOUND);
  }

  @Test
  void aRefusedWriteLeavesNoTraceAndSparesItsGroup() throws InterruptedException {
    List<Long> heard = new CopyOnWriteArrayList<>();
    var committed = new AtomicInteger();
    var undone = new AtomicInteger();
    store.listen(event -> heard.add(event.getRevision()));
    List<Thread> writers = new ArrayList<>();
    for (int i = 0; i < 30; i++) {
      // Of each three writes, two come to want a name that is taken, which breaks their SQL.
      Host own = host("a" + i, "own-" + i);
      Host contested = host("b" + i, "contested-" + i / 3);
      Consumer<Transaction> change =
          tx -> {
            tx.afterCommit(committed::incrementAndGet);
            tx.onRollback(undone::incrementAndGet);
            tx.hosts().save(own, "");
            tx.hosts().save(contested, "");
          };
      writers.add(
          Thread.ofVirtual()
              .uncaughtExceptionHandler((_, _) -> {})
              .start(() -> store.update(change)));
    }
    for (Thread writer : writers) {
      writer.join();
    }

    assertThat(committed).hasValue(10);
    assertThat(undone).hasValue(20);
    assertThat(heard).isEqualTo(LongStream.rangeClosed(1, 20).boxed().toList());
    check(tx -> assertThat(tx.hosts().all()).hasSize(20));
  }

  @Test
  void aListenerHearsOnlyWhatAReaderCanSee() {
    List<String> seen = new ArrayList<>();
    store.listen(event -> seen.add(resolve(event.getId()).getName()));

    saveHost("aaa1", "one");
    assertThat(seen).containsExactly("one");
  }

  @Test
  void onlyTheNewestEventsAreKept() {
    IntStream.range(0, 25).forEach(i -> saveHost("a" + i, "host-" + i));

    check(tx -> assertThat(tx.events().after(5, 100)).hasSize(KEPT_EVENTS));
    assertFails(() -> store.read(tx -> tx.events().after(4, 100)), REVISION_TOO_OLD, "list again");
    Page<Event> first = store.read(tx -> tx.events().page(Page.Request.first(15), _ -> true));
    check(
        tx ->
            assertThat(tx.events().page(first.next(15), _ -> true).items())
                .extracting(Event::getRevision)
                .containsExactly(10L, 9L, 8L, 7L, 6L));
  }

  @Test
  void aFilteredPageReadsAsFarAsItMust() {
    store.update(
        tx -> IntStream.range(100, 500).forEach(i -> tx.hosts().save(host("a" + i, "h" + i), "")));

    Page<Host> page =
        store.read(
            tx -> tx.hosts().page(Page.Request.first(4), host -> host.getName().endsWith("50")));
    assertThat(page.items())
        .extracting(Host::getName)
        .containsExactly("h150", "h250", "h350", "h450");
    assertThat(page.isLast()).isTrue();
  }

  @Test
  void epochsRiseWhenTheClockGoesBackAndWhenTheStoreDoes() throws Exception {
    long first = store.write(Transaction::nextEpoch);
    now.set(now.get().minusSeconds(60));
    long second = store.write(Transaction::nextEpoch);
    store.close();
    now.set(now.get().plusSeconds(61));
    store = Store.open(newDatabase(), now::get, KEPT_EVENTS);

    assertThat(second).isGreaterThan(first).isLessThan(store.write(Transaction::nextEpoch));
  }

  @Test
  void whatIsOverIsForgottenInTime() {
    Operation running =
        Operation.newBuilder().setId("aaa1").setName("a").setState(Operation.State.RUNNING).build();
    Operation ended =
        Operation.newBuilder().setId("aaa2").setName("b").setState(Operation.State.FAILED).build();
    store.update(
        tx -> {
          tx.operations().save(running, "");
          var _ =
              tx.requests()
                  .once("r1", ended, Operation.parser(), () -> tx.operations().save(ended, ""));
          tx.joinTokens().add("t1", tx.now().plusSeconds(60));
          tx.joinTokens().markUsed("t1", "host", "key");
        });
    Retention.enforce(store);
    check(tx -> assertThat(tx.requests().resultOf("r1", ended, Operation.parser())).isPresent());
    check(tx -> assertThat(tx.joinTokens().find("t1")).isPresent());

    now.set(now.get().plus(Duration.ofDays(8)));
    Retention.enforce(store);
    check(
        tx -> {
          assertThat(tx.requests().resultOf("r1", ended, Operation.parser())).isEmpty();
          assertThat(tx.joinTokens().find("t1")).isEmpty();
          assertThat(tx.operations().pageNewest("", false, Page.Request.first(9)).items())
              .extracting(Operation::getId)
              .containsExactly("aaa1");
        });
  }

  @Test
  void vmsAndMigrationsAreFoundByWhatTheyReferTo() {
    MigrationRecord migration =
        MigrationRecord.newBuilder()
            .setOperationId("o1")
            .setAssignment(Assignment.newBuilder().setVmId("v1"))
            .build();
    store.update(
        tx -> {
          Vm.Builder vm = Vm.newBuilder().setId("v1").setName("web").setImageId("i1");
          VmRecord pending = tx.vms().save(VmRecord.newBuilder().setVm(vm).build(), "");
          assertThat(tx.vms().pagePending(Page.Request.first(9)).items()).containsExactly(pending);
          tx.vms()
              .save(
                  pending.toBuilder().setVm(pending.getVm().toBuilder().setHostId("h1")).build(),
                  "");
          tx.migrations().save(migration.toBuilder().setHandedOver(true).build());
          tx.migrations().save(migration);
        });

    check(
        tx -> {
          assertThat(tx.vms().pagePending(Page.Request.first(9)).items()).isEmpty();
          assertThat(tx.vms().onHost("h1"))
              .hasSize(1)
              .isEqualTo(tx.vms().pageOfImage("i1", Page.Request.first(9)).items());
          assertThat(tx.migrations().ofVm("v1")).containsExactly(migration);
        });
  }

  @Test
  void blobsJoinHostsToImages() {
    saveHost("h1", "one");
    saveHost("h2", "two");
    store.update(
        tx -> {
          tx.images()
              .save(
                  Image.newBuilder()
                      .setId("i1")
                      .setName("demo")
                      .addFiles(ImageFile.newBuilder().setDigest("k"))
                      .build(),
                  "");
          Stream.of("k", "d", "d").forEach(digest -> tx.blobs().add("h1", digest));
          tx.blobs().add("h2", "k");
          Stream.of("k", "d").forEach(digest -> tx.discards().add("h1", digest, Duration.ZERO));
          tx.discards().add("h1", "d", Duration.ofDays(1));
          tx.discards().add("h2", "d", Duration.ofDays(1));
        });

    check(
        tx -> {
          assertThat(tx.images().needing("k")).hasSize(1);
          assertThat(tx.blobs().holders("k")).containsExactly("h1", "h2");
          assertThat(tx.blobs().namesOfHostsWithAll(Set.of("k", "d"))).containsExactly("one");
          assertThat(tx.discards().hostsWithDue()).containsExactly("h1");
          assertThat(tx.discards().dueOn("h1")).containsExactly("d");
          assertThat(tx.discards().unneededOn("h1")).containsExactly("d");
        });
  }

  @Test
  void aMigrationPinsItsFilesEvenWithoutItsVm() {
    Assignment.Builder vm = Assignment.newBuilder().addFiles(ImageFile.newBuilder().setDigest("k"));
    store.update(
        tx -> {
          tx.migrations()
              .save(MigrationRecord.newBuilder().setOperationId("m").setAssignment(vm).build());
          Stream.of("k", "d").forEach(digest -> tx.blobs().add("h1", digest));
        });

    check(tx -> assertThat(tx.discards().unneededOn("h1")).containsExactly("d"));
  }

  @Test
  void pullsAreListedInTheOrderOfTheirOperations() {
    for (String id : List.of("b", "c", "a")) {
      store.update(
          tx -> {
            tx.operations().save(Operation.newBuilder().setId(id).setName(id).build(), "");
            tx.pulls().add(PullRecord.newBuilder().setOperationId(id).build());
          });
    }
    store.update(tx -> tx.pulls().delete("c"));

    check(
        tx ->
            assertThat(tx.pulls().all())
                .extracting(PullRecord::getOperationId)
                .containsExactly("b", "a"));
  }

  @Test
  void leasesAreFoundByTheirNetworkAndSoAreTheGapsBetweenThem() {
    store.update(
        tx -> {
          for (long address : List.of(0xc0a8_0002L, 0xc0a8_0003L, 0xc0a8_0005L)) {
            tx.leases().add(new Lease("mac" + address, "v1", "Web", "web", "n1", address));
          }
          tx.leases().add(new Lease("a", "v1", "Web", "web", "", 0));
          tx.leases().add(new Lease("b", "v1", "Web", "web", "", 0));
          tx.vms()
              .save(
                  VmRecord.newBuilder().setVm(Vm.newBuilder().setId("v1").setHostId("h1")).build(),
                  "");
        });

    check(tx -> assertThat(tx.leases().firstFree("n1", 0xc0a8_0002L)).isEqualTo(0xc0a8_0004L));
    check(tx -> assertThat(tx.leases().firstFree("n2", 0xc0a8_0002L)).isEqualTo(0xc0a8_0002L));
    check(tx -> assertThat(tx.leases().vmNamesOn("n1", 4)).containsExactly("Web"));
    check(tx -> assertThat(tx.leases().hostIdsOn("n1")).containsExactly("h1"));
  }

  @Test
  void theFirstSchemaIsUpgradedWithItsImagesAndTheFilesOfItsVms() throws Exception {
    DataSource old = newDatabase();
    Flyway.configure()
        .dataSource(old)
        .locations("classpath:dev/drover/control/store")
        .target("1")
        .load()
        .migrate();
    Image.Builder image = Image.newBuilder().setId("i1").setName("demo").setRevision(1);
    image.addFilesBuilder().setRole(ImageFile.Role.KERNEL).setDigest("k");
    Jdbi.create(old)
        .useHandle(
            sql -> {
              sql.execute(
                  "INSERT INTO images VALUES ('i1', 'demo', 1, ?)",
                  (Object) image.build().toByteArray());
              sql.execute("INSERT INTO image_files VALUES ('i1', 'k')");
              sql.execute(
                  "INSERT INTO vms VALUES ('v1', 'web', 2, 'h1', 'i1', ?)", (Object) new byte[0]);
              sql.execute("INSERT INTO discarded_blobs VALUES ('h1', 'k'), ('h1', 'd')");
            });
    store.close();
    store = Store.open(old, now::get, KEPT_EVENTS);
    store.update(Catalogue::fillInKinds);

    check(tx -> assertThat(tx.images().get("i1").getKind()).isEqualTo(Image.Kind.DIRECT));
    store.update(
        tx -> tx.images().save(tx.images().get("i1").toBuilder().clearFiles().build(), ""));
    check(tx -> assertThat(tx.discards().dueOn("h1")).containsExactly("d"));
  }

  private void check(Consumer<Transaction> assertions) {
    var _ =
        store.read(
            tx -> {
              assertions.accept(tx);
              return tx;
            });
  }

  private Host resolve(String reference) {
    return store.read(tx -> tx.hosts().resolve(reference));
  }

  @CanIgnoreReturnValue
  private Host saveHost(String id, String name) {
    return store.write(tx -> tx.hosts().save(host(id, name), "joined"));
  }

  private static Host host(String id, String name) {
    return Host.newBuilder().setId(id).setName(name).build();
  }
}
