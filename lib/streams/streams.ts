import {
  findIgnoredArguments,
  formatProblem,
  type EventDefinition,
  type Operation,
  type Problem,
} from '../contract';
import {
  anything,
  assertOptions,
  callable,
  describeError,
  isRecord,
  rule,
  settlesWithin,
  shape,
  suggest,
  text,
} from '../util';
import { reportUnroutable, type Engine, type EngineExtension, type PartHealth } from '../engine';
import { AccessCheck } from './access/access-check';
import { BacklogBudget } from './backlog-budget';
import { BroadcastSubscription } from './broadcast-subscription';
import { EventStream } from './event-stream';
import { LiveStream, type StreamServices } from './live-stream';
import { StreamSelections } from './stream-selections';
import { resolveStreamSettings, type StreamSettings } from './stream-settings';
import type { AccessControl, StreamsOptions, StreamedEvent, StreamOptions } from './stream.interface';

/** How long shutdown waits for policies and readers. Streams are for display, so they must not hold up a deploy. */
const SHUTDOWN_GRACE_MS = 1000;

const SLOW_POLICY = { waitFor: 'access policies', advice: 'Make the policy faster, or raise that option.' };
const SLOW_READER = { waitFor: 'their readers', advice: 'Read faster, or raise that option.' };

const optionsRule = shape({
  user: anything,
  document: rule(
    'a query, as text or parsed',
    (value) => typeof value === 'string' || (isRecord(value) && value.kind === 'Document'),
  ),
  operation: text,
  filter: callable,
  onReady: callable,
});

/** The engine extension for streams: live events as Observables and async iterables, which every instance of a service receives. */
export class Streams implements EngineExtension {
  readonly name = 'streams';
  private readonly broadcasts = new Map<string, BroadcastSubscription>();
  private readonly closing = new Set<Promise<void>>();
  private readonly live = new Set<LiveStream>();
  private readonly reported = new WeakSet<object>();
  private readonly warnedOfArguments = new Set<string>();
  private readonly selections: StreamSelections;
  private readonly settings: StreamSettings;
  private readonly services: StreamServices;
  private ended = false;

  constructor(
    private readonly engine: Engine,
    private readonly access: AccessControl,
    defaults: StreamsOptions | undefined,
    /** Told of what a stream reads. `operation` is undefined if that is every field. */
    private readonly onRead?: (topic: string, operation: Operation | undefined) => void,
  ) {
    const { runtime } = engine;
    this.selections = new StreamSelections(runtime.contract);
    this.settings = resolveStreamSettings(defaults);
    this.services = {
      runtime,
      access: new AccessCheck(runtime.contract, access, this.settings),
      budget: new BacklogBudget(this.settings.maxBacklogBytes),
    };
  }

  check(problems: Problem[]): void {
    for (const { name, access, place } of this.engine.runtime.contract.events.values()) {
      if (access === undefined || this.access.names.includes(access)) continue;
      const message = `"${name}" names the access policy "${access}", which the option "accessPolicies" lacks. Add it there.`;
      problems.push({ place, message: message + suggest(access, this.access.names) });
    }
  }

  stream(topics: readonly string[], options: StreamOptions): EventStream<StreamedEvent> {
    assertOptions('stream', optionsRule, options);
    if (topics.length === 0) throw new TypeError('stream: name at least one event.');
    const selections = topics.map((topic) => [topic, this.selections.get(topic, options)] as const);
    const projections = new Map(selections.map(([topic, { project }]) => [topic, project]));
    const events = [...projections.keys()].map((topic) => this.assertStreamable(topic, options));
    for (const [topic, selection] of selections) {
      if (this.reported.has(selection)) continue;
      this.reported.add(selection);
      this.onRead?.(topic, selection.operation);
      this.warnOfArguments(topic, selection.operation);
    }

    // Read here, so that an options object which is reused for the next user does not change this stream.
    const { user, onReady } = options;
    const spec = { projections, user, filter: options.filter?.bind(options) };
    return new EventStream<StreamedEvent>((subscriber, demand) => {
      if (this.ended) return subscriber.complete();
      const stream = new LiveStream(this.services, spec, subscriber, demand);
      const { ready, leave } = this.join(events, stream);
      ready.then(() => subscriber.closed || onReady?.()).catch((error: unknown) => stream.fail(error));
      return leave;
    });
  }

  /** Streams complete, so that the responses and sockets which they write to can close. */
  async drain(deadline: number): Promise<void> {
    this.ended = true;
    const finished = [...this.live].map((stream) => stream.finish());
    if (await settlesWithin(Math.min(deadline - performance.now(), SHUTDOWN_GRACE_MS), Promise.all(finished)))
      return;
    const unread = [...this.live].filter((stream) => stream.waitsForReader);
    for (const stream of unread)
      stream.fail(
        new Error(`The app shut down before the stream's last ${stream.backlog} event(s) were read.`),
      );
    if (unread.length > 0)
      this.logger.warn(
        `Shutdown ended ${unread.length} stream(s) with an error, as their readers were behind.`,
      );
    if (this.live.size === 0) return;
    this.logger.warn(
      `Shutdown completed ${this.live.size} stream(s) whose events still waited for an access policy.`,
    );
    for (const stream of [...this.live]) stream.complete();
  }

  async stop(): Promise<void> {
    await Promise.all(this.closing);
  }

  health(): PartHealth | undefined {
    if (this.broadcasts.size === 0) return undefined;
    const broadcasts = [...this.broadcasts.values()];
    const subscriptions = broadcasts.map(({ consumer }) => consumer.health());
    const isDown = broadcasts.some(({ isOpen }, index) => isOpen && subscriptions[index]!.status === 'down');
    return { status: isDown ? 'down' : 'up', streams: this.live.size, subscriptions };
  }

  /** Once for each event, however many queries streams are opened with. Those of `documents` were looked at when they were loaded. */
  private warnOfArguments(topic: string, operation: Operation | undefined): void {
    if (
      !operation ||
      this.warnedOfArguments.has(topic) ||
      this.engine.runtime.contract.operations.includes(operation)
    )
      return;
    const [first] = findIgnoredArguments(operation);
    if (!first) return;
    this.warnedOfArguments.add(topic);
    this.logger.warn(`A stream of "${topic}": ${first.message}`);
  }

  private assertStreamable(topic: string, { user }: StreamOptions): EventDefinition {
    const { contract, settings } = this.engine.runtime;
    const event = contract.events.get(topic)!;
    const problems: Problem[] = [];
    reportUnroutable(event, settings.transport, problems);
    if (!settings.transport.features.broadcast) {
      problems.push({ message: `the transport ${settings.transport.name} has no broadcast subscriptions.` });
    }
    if (event.access !== undefined && !user) {
      problems.push({
        message: `the access policy "${event.access}" guards it. Pass the authenticated user as "user".`,
      });
    }
    if (event.access !== undefined && isRecord(user) && typeof user.then === 'function') {
      problems.push({ message: '"user" is a promise. Await it, and pass the user that it gives.' });
    }
    if (problems.length > 0)
      throw new Error(`Cannot stream "${topic}": ${problems.map(formatProblem).join(' ')}`);
    return event;
  }

  private join(
    events: readonly EventDefinition[],
    stream: LiveStream,
  ): { ready: Promise<unknown>; leave: () => void } {
    const { bind } = this.engine.runtime.settings.transport.features;
    const joined = events.map((event) => {
      const name = bind ? 'streams' : `streams.${event.name}`;
      let broadcast = this.broadcasts.get(name);
      if (!broadcast || broadcast.hasFailed) {
        broadcast = new BroadcastSubscription(this.engine, name, () => this.shedBacklog());
        this.broadcasts.set(name, broadcast);
      }
      return { event, name, broadcast, ready: broadcast.add(event, stream) };
    });
    this.live.add(stream);
    const leave = (): void => {
      this.live.delete(stream);
      stream.dispose();
      for (const { event, name, broadcast } of joined) {
        broadcast.remove(event, stream);
        if (broadcast.isEmpty) this.closeBroadcast(name, broadcast);
      }
    };
    return { ready: Promise.all(joined.map(({ ready }) => ready)), leave };
  }

  private closeBroadcast(name: string, broadcast: BroadcastSubscription): void {
    if (this.broadcasts.get(name) === broadcast) this.broadcasts.delete(name);
    const closing = broadcast
      .close()
      .catch((error: unknown) =>
        this.logger.warn(`The subscription for streams did not close: ${describeError(error)}`),
      )
      .finally(() => this.closing.delete(closing));
    this.closing.add(closing);
  }

  /** Ends the streams with the largest backlogs until the rest fit, so that those which keep up are not affected. */
  private shedBacklog(): void {
    const { budget } = this.services;
    if (!budget.isExceeded) return;
    const shed = new Map<typeof SLOW_POLICY, number>();
    const cause = (waitFor: string): string =>
      `Events that wait for ${waitFor} take more than streams.maxBacklogBytes, ${this.settings.maxBacklogBytes}`;
    for (const stream of [...this.live].sort((a, b) => b.backlogBytes - a.backlogBytes)) {
      if (!budget.isExceeded) break;
      const why = stream.waitsForReader ? SLOW_READER : SLOW_POLICY;
      stream.fail(new Error(`${cause(why.waitFor)}, and this stream is the furthest behind. ${why.advice}`));
      shed.set(why, (shed.get(why) ?? 0) + 1);
    }
    for (const [{ waitFor, advice }, count] of shed)
      this.logger.error(`${cause(waitFor)}, so ${count} stream(s) ended with an error. ${advice}`);
  }

  private get logger() {
    return this.engine.runtime.settings.logger;
  }
}
