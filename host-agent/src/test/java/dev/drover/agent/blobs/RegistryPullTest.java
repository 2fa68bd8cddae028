package dev.drover.agent.blobs;

import static dev.drover.agent.blobs.FakeRegistry.header;
import static dev.drover.agent.blobs.FakeRegistry.nameOf;
import static dev.drover.agent.blobs.FakeRegistry.reply;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.v1.ErrorReason.DOWNLOAD_FAILED;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import dev.drover.agent.images.testing.Programs;
import dev.drover.agent.images.testing.Tar;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.testing.Waits;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Garbage;
import dev.drover.v1.PullOptions;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.security.KeyStore;
import java.time.Duration;
import java.time.Instant;
import java.util.Base64;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Stream;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RegistryPullTest extends StoreFixture {
  private static final String BASIC =
      "Basic " + Base64.getEncoder().encodeToString("ann:pä:ss".getBytes(UTF_8));

  private OciImage image;
  private String reference;
  private String top;

  @BeforeEach
  void push() throws IOException {
    image = OciImage.of(Samples.bootLayer(), new Tar().file("noise", Samples.noise(300_000)));
    reference = registry.push(image);
    top = image.layers.getLast();
  }

  @Test
  void basicAuthTakesThePassword() throws IOException {
    registry.hook =
        request ->
            !header(request, "Authorization").equals(BASIC)
                && reply(request, 401, "WWW-Authenticate", "BASIC realm=\"x\"");
    assertRefused(
        () -> pull(reference), DOWNLOAD_FAILED, "401", "docker login " + registry.address());
    assertRefused(() -> pull(reference, login("wrong")), DOWNLOAD_FAILED, "the login is wrong");
    assertPulled(pull(reference, login("pä:ss")));
  }

  @Test
  void aTokenIsFetchedWithThePasswordAndAgainWhenItExpires() throws IOException {
    try (var tokens = new FakeRegistry()) {
      tokens.hook =
          request -> !header(request, "Authorization").equals(BASIC) && reply(request, 401);
      var valid = new AtomicReference<>("first");
      registry.hook =
          request -> {
            if (nameOf(request).equals(top)) {
              valid.set("second");
            }
            tokens.files.put("token", "{\"token\": \"%s\"}".formatted(valid).getBytes(UTF_8));
            return demandToken(valid.get(), tokens).answer(request);
          };
      assertRefused(() -> pull(reference, login("wrong")), DOWNLOAD_FAILED, "a token", "401");
      tokens.requests.clear();
      assertPulled(pull(reference, login("pä:ss")));
      assertThat(tokens.requests)
          .hasSize(2)
          .map(request -> request.getRequestURI().getQuery())
          .containsOnly("scope=repository:os/tiny:pull&service=a,b");
    }
  }

  @Test
  void anIdentityTokenIsPosted() throws IOException {
    try (var tokens = new FakeRegistry()) {
      var form = new AtomicReference<String>();
      tokens.files.put("token", "{\"access_token\": \"good\"}".getBytes(UTF_8));
      tokens.hook =
          request -> {
            form.set(new String(request.getRequestBody().readAllBytes(), UTF_8));
            return false;
          };
      registry.hook = demandToken("good", tokens);
      var credentials = RegistryCredentials.newBuilder().setIdentityToken("a&b");
      assertPulled(pull(reference, PullOptions.newBuilder().setCredentials(credentials)));
      assertThat(form.get()).contains("grant_type=refresh_token", "refresh_token=a%26b");
    }
  }

  @Test
  void aTokenThatIsNoHeaderValueIsRefused() throws IOException {
    try (var tokens = new FakeRegistry()) {
      tokens.files.put("token", "{\"token\": \"a\\r\\nb: c\"}".getBytes(UTF_8));
      registry.hook = demandToken("good", tokens);
      assertRefused(() -> pull(reference), DOWNLOAD_FAILED, "no token");
    }
  }

  @Test
  void anotherOriginNeverSeesTheLogin() throws IOException {
    try (var storage = new FakeRegistry()) {
      storage.push(image);
      registry.hook =
          request ->
              header(request, "Authorization").equals(BASIC)
                  ? nameOf(request).equals(top) && reply(request, 307, "Location", storage.url(top))
                  : reply(request, 401, "WWW-Authenticate", "Basic");
      storage.hook = demandToken("any", storage);
      assertRefused(() -> pull(reference, login("pä:ss")), DOWNLOAD_FAILED, "401");
      storage.hook = _ -> false;
      assertPulled(pull(reference, login("pä:ss")));
      assertThat(storage.requests)
          .map(request -> header(request, "Authorization"))
          .containsExactly("", "");
    }
  }

  @ParameterizedTest
  @CsvSource({"1, more than 10 times", "ftp://127.0.0.1/x, no web address", "'', no web address"})
  void aRedirectMustLeadSomewhere(String location, String words) throws IOException {
    registry.hook = request -> reply(request, 302, "Location", location);
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, words);
  }

  @ParameterizedTest
  @CsvSource({"429, 3", "503, 3", "404, 1", "403, 1"})
  void onlyAFailureThatMayPassIsTriedAgain(int status, int attempts) throws IOException {
    registry.hook = request -> nameOf(request).equals(top) && reply(request, status);
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, "layer 2", "answered " + status);
    assertThat(registry.requestsFor(top)).hasSize(attempts);
  }

  @Test
  void retryAfterIsWaitedForUnlessItIsLong() throws IOException {
    registry.hook = request -> reply(request, 429, "Retry-After", "3600");
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, "429", "3600 s");

    var opening = new AtomicReference<Instant>();
    registry.hook =
        request -> {
          opening.compareAndSet(null, Instant.now().plusSeconds(1));
          return Instant.now().isBefore(opening.get()) && reply(request, 429, "Retry-After", "1");
        };
    assertPulled(pull(reference));
  }

  @Test
  void aRegistryThatIsDownIsNamed() throws IOException {
    registry.close();
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, registry.address(), "cannot be reached");
  }

  @Test
  void anUntrustedCertificateIsNamed() throws Exception {
    String keytool = Path.of(System.getProperty("java.home"), "bin", "keytool").toString();
    Programs.shell(
        directory,
        "'%s' -genkeypair -keyalg EC -dname CN=x -keystore keys -storepass secret"
            .formatted(keytool));
    char[] password = "secret".toCharArray();
    var keys = KeyManagerFactory.getInstance("PKIX");
    keys.init(KeyStore.getInstance(directory.resolve("keys").toFile(), password), password);
    var tls = SSLContext.getInstance("TLS");
    tls.init(keys.getKeyManagers(), null, null);
    var server = HttpsServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    server.setHttpsConfigurator(new HttpsConfigurator(tls));
    server.start();
    try {
      String secure = "127.0.0.1:%d/os/tiny:1".formatted(server.getAddress().getPort());
      assertRefused(() -> pull(secure), DOWNLOAD_FAILED, "certificate is not trusted");
    } finally {
      server.stop(0);
    }
  }

  @Test
  void aCutDownloadGoesOnForAsLongAsItAdvances() {
    registry.hook = request -> registry.serve(request, 50_000);
    assertPulled(pull(reference));
    assertThat(registry.requestsFor(top)).hasSizeGreaterThan(ATTEMPTS);
  }

  @Test
  void aServerWithoutRangesStartsOverAndIsGivenUpOn() throws IOException {
    var most = new AtomicInteger(50_000);
    var growth = new AtomicInteger();
    registry.hook =
        request -> {
          if (!nameOf(request).equals(top)) {
            return false;
          }
          byte[] layer = image.parts.get(top);
          request.sendResponseHeaders(200, layer.length);
          request
              .getResponseBody()
              .write(layer, 0, Math.min(layer.length, most.getAndAdd(growth.get())));
          request.getResponseBody().flush();
          return true;
        };
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, "cut");
    assertThat(registry.requestsFor(top))
        .as("requests to a server that gives its file no version")
        .noneMatch(request -> request.getRequestHeaders().containsKey("Range"));
    growth.set(1_000_000);
    assertPulled(pull(reference));
  }

  @Test
  void aLayerMayNotBeLongerThanItsManifestSays() throws IOException {
    registry.files.put(top, new byte[1 << 20]);
    assertRefused(() -> pull(reference), ErrorReason.LIMIT_EXCEEDED, "larger");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aSilentServerIsGivenUpOn(boolean afterHeaders) throws IOException {
    serve(directory.resolve("store"), Duration.ofMillis(200));
    registry.hook =
        request -> {
          if (afterHeaders) {
            registry.serve(request, 0);
          }
          return hang();
        };
    assertRefused(() -> pull(reference), DOWNLOAD_FAILED, "silent");
  }

  @Test
  void aPullPinsWhatItCountsOnAndLeavesNothingWhenCancelled() throws IOException {
    String base = pull(registry.push(OciImage.of(Samples.bootLayer()))).getFiles(2).getDigest();
    List<Path> before = filesInStore();
    registry.push(image);
    registry.hook =
        request -> nameOf(request).equals(top) && registry.serve(request, 1000) && hang();
    var sweep = DeleteBlobsRequest.newBuilder().addDigests(base).setLeftovers(true);
    try (var _ =
        ClientStream.<PullBlobsResponse, PullBlobsRequest>open(
            BlobServiceGrpc.newStub(channel)::pullBlobs,
            PullBlobsRequest.newBuilder().setSource(reference).build())) {
      eventually().until(() -> !registry.requestsFor(top).isEmpty());
      assertThat(delete(sweep))
          .isEqualTo(DeleteBlobsResponse.newBuilder().addKeptDigests(base).build());
    }
    eventually().until(() -> DurableFiles.list(store.scratch()).isEmpty());
    assertThat(filesInStore()).isEqualTo(before);
    assertThat(delete(sweep).getGarbageList()).map(Garbage::getName).containsExactly(base);
  }

  @Test
  void pullsSucceedWhileTheirBlobsAreBeingDeleted() throws Exception {
    StoreBlobsResponse expected = pull(reference);
    var sweep = DeleteBlobsRequest.newBuilder().setLeftovers(true);
    expected.getFilesList().forEach(file -> sweep.addDigests(file.getDigest()));
    List<Future<List<StoreBlobsResponse>>> pullers =
        Stream.generate(
                () ->
                    Waits.inBackground(
                        () -> Stream.generate(() -> pull(reference)).limit(5).toList()))
            .limit(3)
            .toList();
    while (!pullers.stream().allMatch(Future::isDone)) {
      assertThat(delete(sweep).getGarbageList())
          .noneMatch(garbage -> garbage.getKind() == Garbage.Kind.DOWNLOAD);
    }
    for (Future<List<StoreBlobsResponse>> puller : pullers) {
      assertThat(puller.get()).containsOnly(expected);
    }
  }

  private void assertPulled(StoreBlobsResponse stored) {
    assertThat(stored.getSourceDigest()).isEqualTo(image.digest());
    assertThat(stored.getFilesList())
        .allSatisfy(file -> assertThat(pathOf(file)).hasSize(file.getSizeBytes()));
  }

  private static boolean hang() throws InterruptedException {
    return new CountDownLatch(1).await(1, TimeUnit.DAYS);
  }

  private static FakeRegistry.Hook demandToken(String token, FakeRegistry issuer) {
    String challenge =
        "Basic realm=x, Bearer realm=\"%s\",service=\"a,b\"".formatted(issuer.url("token"));
    return request ->
        !header(request, "Authorization").equals("Bearer " + token)
            && reply(request, 401, "WWW-Authenticate", challenge);
  }

  private static PullOptions.Builder login(String password) {
    return PullOptions.newBuilder()
        .setCredentials(RegistryCredentials.newBuilder().setUsername("ann").setPassword(password));
  }
}
