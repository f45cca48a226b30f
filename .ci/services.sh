#!/usr/bin/env bash
# Installs and starts the servers and programs that the tests use, where they are missing.
set -euo pipefail

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
listening() { (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }
await_port() {
  for _ in $(seq 120); do listening "$1" && return; sleep 1; done
  echo "Nothing listens on 127.0.0.1:$1 after two minutes." >&2
  return 1
}

missing=()
[ -x /usr/lib/rabbitmq/bin/rabbitmq-server ] || missing+=(rabbitmq-server)
listening 5432 || compgen -G '/usr/lib/postgresql/*/bin/postgres' >/dev/null || missing+=(postgresql)
[ -x /usr/sbin/pgbouncer ] || command -v pgbouncer >/dev/null || missing+=(pgbouncer)
for program in kcat chromium openssl git; do command -v "$program" >/dev/null || missing+=("$program"); done
if [ ${#missing[@]} -gt 0 ]; then
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

if [[ " ${missing[*]} " == *" pgbouncer "* ]]; then
  # The package starts a service, and the tests start a PgBouncer of their own.
  if [ -d /run/systemd/system ]; then
    as_root systemctl disable --now pgbouncer.service
  else
    as_root service pgbouncer stop >/dev/null || true
    as_root update-rc.d pgbouncer disable
  fi
fi

listening 5672 || as_root rabbitmq-server -detached

version=$(ls /etc/postgresql 2>/dev/null | tail -n 1 || true)
if [[ " ${missing[*]} " == *" postgresql "* ]]; then
  # Only a server that this script has installed is opened to the tests, and on loopback alone.
  as_root sed -i -E 's/^(host\s+all\s+all\s+127\.0\.0\.1\/32\s+).*/\1trust/' "/etc/postgresql/$version/main/pg_hba.conf"
  as_root pg_ctlcluster --skip-systemctl-redirect "$version" main restart
fi
listening 5432 || as_root pg_ctlcluster --skip-systemctl-redirect "$version" main start

await_port 5672
await_port 5432
