import { setMaxListeners } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Engine } from '../../engine';
import type { Manifest } from '../../registry';
import { describeError, quote, settlesWithin } from '../../util';
import { Changes } from './data/changes';
import { eventsSource } from './data/events-source';
import { ScanCache, type Query } from './data/scan-cache';
import { StatusSource } from './data/status-source';
import { checkSource, objectionTo, type OwnHosts } from './http/check-source';
import { Parameters } from './http/parameters';
import { secure, send, sendJson, sendLive } from './http/respond';
import { consolePage } from './page/console-page';
import type { Action, EventsAnswer, StatusAnswer } from './protocol';
import { Refusal } from './refusal.error';

/** A broker that is away must not hold up a shutdown. What a scan holds goes back when its connection closes. */
const CLOSE_TIMEOUT_MS = 5000;

export interface ConsoleSettings extends OwnHosts {
  /** Says how to allow changes, or is null if they are allowed. */
  readonly readOnly: string | null;
  /** Subscriptions to list beside those that the registry knows. */
  readonly include: readonly string[];
  /** Which broker this is, for a page whose own address does not tell. */
  readonly broker?: string | undefined;
  readonly manifest?: () => Manifest;
  /** The page is to take a token from its address, and send it with each call. */
  readonly usesToken?: boolean;
}

/** Decides on one request. */
export interface Gate {
  /** Rejects unless the request may have this access. The page itself holds no data. */
  admit(access: 'page' | 'read' | Action): Promise<void>;
  /** Who makes the request, for the log. */
  identify(): Promise<string>;
}

interface Call {
  readonly parameters: Parameters;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly gate: Gate;
  /** Aborts when the page has left, or the console closes. */
  readonly left: AbortSignal;
}

/**
 * The console on Node's own request and response. It has one address, and the parameter `call` names what is wanted. So it
 * need not know its own path, which a proxy may have changed.
 */
export class ConsoleHandler {
  private readonly closing = new AbortController();
  private readonly status: StatusSource;
  private readonly events: () => Promise<EventsAnswer>;
  private readonly scans: ScanCache;
  private readonly changes: Changes;

  constructor(
    engine: Engine,
    private readonly settings: ConsoleSettings,
  ) {
    const { signal } = this.closing;
    setMaxListeners(0, signal);
    this.status = new StatusSource(engine, settings.include, signal);
    this.events = eventsSource(engine, settings.manifest, signal);
    this.scans = new ScanCache(engine, this.status);
    this.changes = new Changes(engine, (subscription, run) =>
      this.status.whileScanning(subscription, run).finally(() => {
        this.scans.forget(subscription);
        this.status.expire();
      }),
    );
  }

  /** Never rejects. */
  async handle(request: IncomingMessage, response: ServerResponse, gate: Gate): Promise<void> {
    const left = new AbortController();
    const leave = (): void => left.abort();
    response.once('close', leave);
    if (response.destroyed) leave();
    this.closing.signal.addEventListener('abort', leave);
    try {
      secure(response);
      const parameters = new Parameters(request.url ?? '');
      const name = parameters.optional('call');
      checkSource(request, name === undefined, this.settings);
      await gate.admit(name === undefined ? 'page' : 'read');
      if (this.closing.signal.aborted) throw new Refusal(503, 'The console is shutting down.');
      await this.answer(`${request.method} ${name ?? ''}`, {
        parameters,
        request,
        response,
        gate,
        left: left.signal,
      });
    } catch (error) {
      const isRefusal = error instanceof Refusal;
      if (response.headersSent) response.end();
      else
        send(
          response,
          isRefusal ? error.status : 503,
          'text/plain',
          isRefusal ? error.message : describeError(error),
        );
    } finally {
      this.closing.signal.removeEventListener('abort', leave);
      leave();
    }
  }

  /** Ends the open answers, and stops scans and changes. A change finishes the dead letters that it has picked. */
  async close(): Promise<void> {
    this.closing.abort(new Error('The console is shutting down.'));
    await settlesWithin(CLOSE_TIMEOUT_MS, Promise.all([this.scans.close(), this.changes.close()]));
  }

  private async answer(route: string, call: Call): Promise<void> {
    const { parameters, request, response, gate, left } = call;
    switch (route) {
      case 'GET ': {
        const { html, policy } = consolePage(this.settings.usesToken);
        response.setHeader('content-security-policy', policy);
        return send(response, 200, 'text/html', html);
      }
      case 'GET status': {
        // A browser sends Origin only with a change. The page names it here, to learn of a refusal before it offers one.
        const readOnly =
          this.settings.readOnly ?? objectionTo(parameters.optional('page'), request, this.settings);
        const answer: StatusAnswer = { ...(await this.status.get()), readOnly, broker: this.settings.broker };
        return sendJson(response, answer);
      }
      case 'GET events':
        return sendJson(response, await this.events());
      case 'GET groups': {
        const query = await this.queryOf(parameters);
        return sendLive(
          response,
          this.scans.groups(query, parameters.optional('fresh') !== undefined, left),
          left,
        );
      }
      case 'GET letters': {
        const page = {
          scanId: parameters.text('scan'),
          group: parameters.text('group'),
          offset: parameters.integer('offset', 0),
        };
        return sendLive(response, this.scans.letters(await this.queryOf(parameters), page, left), left);
      }
      case 'POST ticket': {
        const action = await this.admitChange(call);
        const count = parameters.integer('count', 1);
        return sendJson(response, {
          ticket: this.changes.issue({ action, count, ...(await this.queryOf(parameters)) }),
        });
      }
      case 'POST run': {
        const action = await this.admitChange(call);
        const who = await gate.identify();
        return sendLive(response, this.changes.run(parameters.text('ticket'), action, who), left);
      }
      case 'POST stop':
        this.changes.stop(parameters.text('ticket'), await this.admitChange(call));
        return sendJson(response, {});
      default:
        throw new Refusal(404, `The console has no call ${quote(route.trim())}.`);
    }
  }

  private async admitChange({ parameters, gate }: Call): Promise<Action> {
    if (this.settings.readOnly !== null)
      throw new Refusal(403, `The console is read-only. ${this.settings.readOnly}`);
    const action = parameters.action();
    await gate.admit(action);
    return action;
  }

  private async queryOf(parameters: Parameters): Promise<Query> {
    const query = { subscription: parameters.text('subscription'), filter: parameters.filter() };
    await this.status.assertListed(query.subscription);
    return query;
  }
}
