version: v2
modules:
  - path: src/main/proto
  # Unpacked from their jars by Maven's lint profile, so that buf needs no registry.
  - path: target/buf-imports
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # The API follows Google's AIPs: a call returns a resource or an operation, and an enum is
    # nested in its message, with unprefixed values.
    - ENUM_VALUE_PREFIX
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
