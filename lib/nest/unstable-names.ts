import type { Type } from '@nestjs/common';
import type { DiscoveryService } from '@nestjs/core';
import type { BusSettings } from '../engine';
import { listFirst, quote } from '../util';
import { eventHandlersOf } from './graphql-event-handler.decorator';

/** What compilers call a class that has no name of its own. */
const ANONYMOUS = /^(?:|default(?:_\d+)?|\w*_default\d*|_?class_?\d*)$/;
/** Rollup's `Mail$1`, esbuild's `_Mail` for a class that refers to itself, and webpack's `mail_handler_Mail`. */
const RENAMED = /\$\d+$|^_|^[a-z]\w*_[A-Z]/;

/**
 * Logs the handlers whose subscriptions are named after a class that a bundler has named. The next build may give that
 * name to another class, which would then take over the subscription's backlog.
 */
export function reportUnstableNames(
  handlers: readonly Type[],
  discovery: DiscoveryService,
  settings: BusSettings,
): void {
  const { transport, consume, logger, options, service } = settings;
  if (transport.features.local || !consume) return;
  const namedAfter = (type: Type): string[] =>
    eventHandlersOf(type)
      .filter(
        ({ name, options: own }) => (own.name ?? own.queue ?? options.handlers?.[name]?.queue) === undefined,
      )
      .map(({ name }) => quote(`${service}.${name}`));
  const namedByClass = handlers.filter((type) => namedAfter(type).length > 0);
  const list = (types: readonly Type[]): string => listFirst(types.flatMap(namedAfter));
  const advice =
    'The next build may give such a name to another handler, with the events that wait under it. Give each handler the option "name", or have the bundler keep class names: "keepNames" in esbuild, "keep_classnames" in terser.';

  const generated = namedByClass.filter((type) => looksGenerated(type, discovery));
  if (generated.length > 0) {
    logger.error(
      `These subscriptions are named after classes that look minified, renamed or anonymous: ${list(generated)}. ${advice}`,
    );
  }
  // Developers number classes too, so this is only a warning.
  const names = new Set(handlers.map(({ name }) => name));
  const numbered = namedByClass.filter(
    (type) => /\d$/.test(type.name) && names.has(type.name.replace(/\d+$/, '')) && !generated.includes(type),
  );
  if (numbered.length > 0) {
    logger.warn(
      `These subscriptions may be named after classes that a bundler has numbered, because two had one name: ${list(numbered)}. ${advice}`,
    );
  }
}

function looksGenerated(type: Type, discovery: DiscoveryService): boolean {
  const name = String(type.name);
  if (name.length <= 2 || ANONYMOUS.test(name) || RENAMED.test(name)) return true;
  if (name.length > 3) return false;
  // A large bundle has three-letter names. A name like `Sms` counts as one only if minifying has kept no longer name.
  if (!/^[A-Z](?:[a-z]{2}|[A-Z]{2})$/.test(name)) return true;
  const hasKeptName = (other: unknown): boolean => isMinified(other) && other.name.length > 3;
  return isMinified(type) && !discovery.getProviders().some(({ metatype }) => hasKeptName(metatype));
}

function isMinified(type: unknown): type is Type {
  return (
    typeof type === 'function' &&
    /^class(?: [^{]*[^\s{])?\{(?!\s)/.test(Function.prototype.toString.call(type))
  );
}
