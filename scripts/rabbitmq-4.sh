#!/usr/bin/env bash
# Runs a command against RabbitMQ 4.0, which it installs from Debian 13 into a chroot on first use. Needs root.
#
#   scripts/rabbitmq-4.sh                          install only
#   scripts/rabbitmq-4.sh npx jest test/transports/rabbitmq   RABBITMQ_URL names a 4.0 node, and private nodes are 4.0 too
set -euo pipefail

export RABBITMQ_CHROOT="${RABBITMQ_CHROOT:-/var/tmp/rabbitmq-4}"

if [ ! -e "$RABBITMQ_CHROOT/.installed" ]; then
  command -v debootstrap >/dev/null || { apt-get update && apt-get install -y debootstrap; }
  debootstrap --variant=minbase --include=rabbitmq-server trixie "$RABBITMQ_CHROOT"
  touch "$RABBITMQ_CHROOT/.installed"
fi

if [ $# -eq 0 ]; then
  echo "RabbitMQ 4.0 is in $RABBITMQ_CHROOT."
  exit
fi

support="$(cd "$(dirname "$0")/../test/support" && pwd)"
exec node -r "$support/register.cjs" "$support/private-rabbitmq.ts" "$@"
