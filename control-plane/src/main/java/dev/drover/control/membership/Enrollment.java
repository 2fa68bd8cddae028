package dev.drover.control.membership;

import static dev.drover.v1.ErrorReason.INVALID_CREDENTIAL;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import com.google.common.hash.Hashing;
import com.google.protobuf.ByteString;
import com.google.protobuf.util.Timestamps;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.images.Inventory;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.JoinTokenTable;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.settings.Address;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host;
import dev.drover.v1.JoinToken;
import java.security.PublicKey;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/** Lets hosts in with one-time tokens, and gives them their certificates. */
public final class Enrollment {
  private static final Duration HOST_CERTIFICATE_LIFE = Duration.ofDays(30);
  private static final Pattern NAME = Pattern.compile("[A-Za-z0-9][A-Za-z0-9._-]{0,62}");

  private final Store store;
  private final Hosts hosts;
  private final HostLinks links;
  private final CertificateAuthority authority;
  private final List<String> addresses;

  /** Makes tokens that send a host to {@code addresses}. */
  public Enrollment(
      Store store,
      Hosts hosts,
      HostLinks links,
      CertificateAuthority authority,
      List<Address> addresses) {
    this.links = links;
    this.store = store;
    this.hosts = hosts;
    this.authority = authority;
    this.addresses = addresses.stream().map(Address::toString).toList();
  }

  public JoinToken createToken(Duration ttl) {
    String id = Ids.next();
    Instant expiry =
        store.write(
            tx -> {
              tx.joinTokens().add(id, tx.now().plus(ttl));
              return tx.now().plus(ttl);
            });
    Credentials credentials = authority.issue(new Identity(Identity.Kind.JOIN, id), ttl, List.of());
    return JoinToken.newBuilder()
        .setToken(new JoinInvitation(addresses, credentials).token())
        .setExpireTime(Timestamps.fromMillis(expiry.toEpochMilli()))
        .build();
  }

  public HostCertificate join(String tokenId, JoinRequest request) {
    if (!NAME.matcher(request.getName()).matches()) {
      throw new DroverException(
          INVALID_REQUEST,
          "a host's name must be 1 to 63 letters, digits, dots, dashes or underscores, and start"
              + " with a letter or digit");
    }
    PublicKey key = Keys.publicKey(request.getPublicKey());
    return certify(store.write(tx -> redeem(tx, tokenId, request)), key);
  }

  public HostCertificate renew(String hostId, ByteString publicKey) {
    return certify(store.read(tx -> member(tx, hostId)).getId(), Keys.publicKey(publicKey));
  }

  /** Returns the host that a certificate names, which a restored backup may not know. */
  static Host member(Transaction tx, String hostId) {
    String unknown =
        "this cluster has no host %s; join it again with a new token".formatted(hostId);
    return tx.hosts()
        .find(hostId)
        .orElseThrow(() -> new DroverException(INVALID_CREDENTIAL, unknown));
  }

  /** Returns the id of the host that the token lets in. */
  private String redeem(Transaction tx, String tokenId, JoinRequest request) {
    JoinTokenTable.Token token =
        tx.joinTokens()
            .find(tokenId)
            .filter(found -> found.expireTime().isAfter(tx.now()))
            .orElseThrow(() -> badToken("has expired"));
    String keyDigest = Hashing.sha256().hashBytes(request.getPublicKey().toByteArray()).toString();
    if (token.hostId().isEmpty()) {
      String hostId = admit(tx, request).getId();
      tx.joinTokens().markUsed(tokenId, hostId, keyDigest);
      return hostId;
    }
    if (!token.keyDigest().equals(keyDigest)) {
      throw badToken("has been used");
    }
    return token.hostId();
  }

  private Host admit(Transaction tx, JoinRequest request) {
    Optional<Host> known = tx.hosts().find(request.getPreviousId());
    if (known.isPresent() && links.isConnected(known.get().getId())) {
      throw new DroverException(
          ErrorReason.RESOURCE_IN_USE,
          "this is the identity of %s, which is connected; if this machine is a copy of it, empty its data_dir"
              .formatted(known.get().getName()));
    }
    if (known.isPresent() && known.get().getName().equals(request.getName())) {
      return known.get();
    }
    tx.hosts().requireFreeName(request.getName());
    if (known.isPresent()) {
      return rename(tx, known.get(), request.getName());
    }
    Host.Builder host = Host.newBuilder().setId(Ids.next()).setName(request.getName());
    return hosts.save(tx, host.setState(Host.State.UNREACHABLE).build(), "joined");
  }

  private Host rename(Transaction tx, Host host, String name) {
    String message = "%s joined again as %s".formatted(host.getName(), name);
    Host renamed = hosts.save(tx, host.toBuilder().setName(name).clearEtag().build(), message);
    for (VmRecord record : tx.vms().onHost(host.getId())) {
      tx.vms()
          .save(
              record.toBuilder().setVm(record.getVm().toBuilder().setHost(name)).build(), message);
    }
    Inventory.hostRenamed(tx, host.getId());
    return renamed;
  }

  private HostCertificate certify(String hostId, PublicKey key) {
    X509Certificate certificate =
        authority.certify(Identity.host(hostId), key, HOST_CERTIFICATE_LIFE, List.of());
    return HostCertificate.newBuilder()
        .setCertificate(Keys.der(certificate))
        .addAuthorities(Keys.der(authority.certificate()))
        .build();
  }

  private static DroverException badToken(String problem) {
    return new DroverException(
        INVALID_CREDENTIAL,
        "the join token %s; get a new one with 'drover host token'".formatted(problem));
  }
}
