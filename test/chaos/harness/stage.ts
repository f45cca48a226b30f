import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AppSettings } from '../apps/settings';
import { Actor } from './actor';
import { Books } from './books';

/** How long nothing may move before a wait gives up. */
const PATIENCE_MS = 120_000;
const LONGEST_SCENARIO_MS = 30 * 60_000;
const SOURCES = resolve(__dirname, '../../../lib');

export class StalledError extends Error {}

/** Turns a wait that gave up into a problem for the report, so that the audit still says what is missing. */
export function problemsOf(wait: Promise<void>): Promise<string[]> {
  return wait.then(
    () => [],
    (error) => (error instanceof StalledError ? [error.message] : Promise.reject(error)),
  );
}

/** One scenario's processes, ledgers and clean-ups. */
export class Stage {
  /** The name of its exchange and of its service. */
  readonly name = `chaos-${randomBytes(4).toString('hex')}`;
  readonly books = new Books();
  private readonly actors: Actor[] = [];
  private readonly cleanUps: (() => unknown)[] = [];
  private closed = false;
  private lastCommand = 0;
  private readonly deadline = performance.now() + LONGEST_SCENARIO_MS;

  constructor(
    private readonly folder: string,
    private readonly signal?: AbortSignal,
    /** What every app is started with. */
    private readonly defaults: Pick<AppSettings, 'release'> = {},
  ) {
    mkdirSync(join(folder, 'cache'), { recursive: true });
  }

  spawn(app: string, settings: Omit<AppSettings, 'name' | 'ledger'>): Actor {
    this.signal?.throwIfAborted();
    const ledger = join(this.folder, `${this.name}-${this.actors.length}-${app}.jsonl`);
    const actor = new Actor(
      app,
      { ...this.defaults, ...settings, name: this.name, ledger },
      join(this.folder, 'cache'),
    );
    this.actors.push(actor);
    return actor;
  }

  async start(app: string, settings: Omit<AppSettings, 'name' | 'ledger'>): Promise<Actor> {
    const actor = this.spawn(app, settings);
    await this.until(`the ${app} to boot`, () => actor.count('ready') > 0);
    const { library = '' } = actor.last('ready')!;
    const expected = actor.settings.release ?? SOURCES;
    if (!library.startsWith(expected + sep))
      throw new Error(`The ${app} loaded ${library}, not ${expected}.`);
    return actor;
  }

  /** Calls one of an app's commands, and resolves to what that resolves to. */
  async ask<T = void>(actor: Actor, command: string, argument?: unknown): Promise<T> {
    const id = ++this.lastCommand;
    actor.tell(command, argument, id);
    await this.expect(`the ${actor.app} to finish "${command}"`, () => actor.results.has(id));
    return actor.results.get(id) as T;
  }

  /** Shuts apps down in good order. They must exit by themselves. */
  async stop(...actors: Actor[]): Promise<void> {
    for (const actor of actors) {
      actor.mayDie = true;
      actor.tell('close');
    }
    await this.until('the apps to exit', () => actors.every(({ end }) => end !== undefined));
    this.read();
    for (const actor of actors) if (actor.end !== 0) throw endedError(actor);
  }

  /** Waits for an app that was armed to kill itself. */
  async death(actor: Actor): Promise<void> {
    await this.until(`the ${actor.app} to be killed`, () => actor.end !== undefined);
    if (actor.end !== 'SIGKILL' || !actor.last('dying')) throw endedError(actor);
  }

  /** Brings the books up to date. */
  read(): void {
    for (const actor of this.actors) for (const entry of actor.news()) this.books.enter(entry, actor);
  }

  /** Waits for as long as events make progress, so that a slow machine fails nothing. */
  until(what: string, condition: () => unknown, pause = 10): Promise<void> {
    return this.poll(what, condition, pause, () => this.books.progress);
  }

  /** As `until`, beside a load that never rests: only a change in `measure` counts as progress. */
  expect(what: string, condition: () => unknown, measure: () => number = () => 0): Promise<void> {
    return this.poll(what, condition, 10, measure);
  }

  private async poll(what: string, condition: () => unknown, pause: number, measure: () => number) {
    let progress = -1;
    let since = 0;
    for (;;) {
      this.signal?.throwIfAborted();
      if (this.closed) throw new Error(`The scenario ended before ${what}.`);
      this.read();
      const crashed = this.actors.find(({ end, mayDie }) => end !== undefined && !mayDie);
      if (crashed) throw endedError(crashed);
      if (await condition()) return;
      const now = performance.now();
      if (measure() !== progress) [progress, since] = [measure(), now];
      if (now - since > PATIENCE_MS || now > this.deadline)
        throw new StalledError(`Gave up waiting for ${what}.`);
      await sleep(pause);
    }
  }

  defer(cleanUp: () => unknown): void {
    this.cleanUps.unshift(cleanUp);
  }

  /** Tries every clean-up, the latest first. */
  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(this.actors.splice(0).map((actor) => actor.dispose()));
    for (const cleanUp of this.cleanUps.splice(0)) {
      try {
        await cleanUp();
      } catch (error) {
        console.error(`A clean-up failed: ${error}`);
      }
    }
  }
}

function endedError({ app, end, output }: Actor): Error {
  return new Error(`The ${app} ended unexpectedly (${end}).\n${output}`);
}
