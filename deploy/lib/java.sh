# shellcheck shell=bash
# Finds Java 25 or later. Sourced by the scripts here and by the installed launchers.

# Prints the first Java home that is new enough and has the given tool (java or javac).
# It reads release files and starts no JVM, because every `drover` command pays for it.
find_java_home() {
  local tool=$1 on_path home
  on_path=$(command -v "$tool") && on_path=$(readlink -f "$on_path")
  for home in "${JAVA_HOME:-}" "${on_path%/bin/*}" /usr/lib/jvm/* /opt/*jdk* /opt/java/* \
    "${HOME:-}"/.sdkman/candidates/java/* "${HOME:-}"/.jdks/*; do
    if [[ -n $home && -x $home/bin/$tool && -r $home/release &&
      $(<"$home/release") =~ JAVA_VERSION=\"([0-9]+) ]] && ((BASH_REMATCH[1] >= 25)); then
      echo "$home"
      return
    fi
  done
  return 1
}
