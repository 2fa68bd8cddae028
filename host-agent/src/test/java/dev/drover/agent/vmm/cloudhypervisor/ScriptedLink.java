package dev.drover.agent.vmm.cloudhypervisor;

import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.VmmLink;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.InputStream;
import java.util.stream.Stream;

/** The other agent, which has already said all that it will. */
record ScriptedLink(InputStream input, ByteArrayOutputStream output) implements VmmLink {
  ScriptedLink(Stream<ByteString> said) {
    this(ByteString.copyFrom(said.toList()).newInput(), new ByteArrayOutputStream());
  }

  @Override
  public void closeOnFailure(Closeable resource) {}
}
