import {
  applyDecorators,
  Catch,
  ForbiddenException,
  UseFilters,
  UseGuards,
  type ExecutionContext,
} from '@nestjs/common';
import { RetryLaterError } from 'nestjs-graphql-eventbus';
import { throwError } from 'rxjs';
import { gate, until } from '../../support/until';
import { seen, startWith, filter, fail, FAILED, DENIED } from './harness';

describe('a filter', () => {
  it.each([
    ['ALWAYS_ACK', 1, 'failed'],
    ['AUTO_RETRY', 4, 'retries-exhausted'],
    ['ACK_AND_NACK', 20, 'retries-exhausted'],
    ['NEVER', 20, 'retries-exhausted'],
  ] as const)(
    'sees each failure under %s, and cannot ack it by a result or by ack()',
    async (autoAck, runs, reason) => {
      const acking = {
        catch: (error: Error, host: ExecutionContext) => (
          seen.push(error.message),
          host.getArgByIndex(0).ack(),
          'handled'
        ),
      };
      const { send } = await startWith(UseFilters(acking), { autoAck }, fail);
      expect((await send()).at(-1)).toMatchObject({
        status: 'dead-lettered',
        reason,
        error: { message: 'boom' },
      });
      expect(seen.filter((entry) => entry === 'boom')).toHaveLength(runs);
    },
  );

  it('does not see a RetryLaterError, which is no failure', async () => {
    const { send } = await startWith(UseFilters(filter('filter')), {}, () => {
      if (seen.length === 1) throw new RetryLaterError(60_000);
    });
    expect(await send()).toEqual(
      expect.arrayContaining([{ status: 'retried', delay: 60_000 }, { status: 'acked' }]),
    );
    expect(seen).toEqual(['handler', 'handler']);
  });

  it('is chosen by its @Catch, the most specific first, and sees a denial as a ForbiddenException', async () => {
    @Catch(ForbiddenException)
    class Denials {
      catch() {
        seen.push('denial');
      }
    }
    const decorators = applyDecorators(
      UseGuards({ canActivate: (context: ExecutionContext) => context.getArgByIndex(0).payload.n === 1 }),
      UseFilters(filter('any'), Denials),
    );
    const { send } = await startWith(decorators, {}, fail);
    expect([await send(1), await send(2)]).toMatchObject([FAILED, DENIED]);
    expect(seen).toEqual(['handler', 'any', 'denial']);
  });

  it('that throws does not replace the error, and is logged unless it only rethrows', async () => {
    let act = (error: unknown): unknown => throwError(() => error);
    const { send, log } = await startWith(UseFilters({ catch: (error: unknown) => act(error) }), {}, fail);
    expect(await send()).toMatchObject(FAILED);
    act = () => Promise.reject(new TypeError('no response'));
    expect(await send()).toMatchObject(FAILED);
    expect(log.error.filter((line) => line.startsWith('A filter'))).toEqual([
      expect.stringMatching(/: TypeError: no response$/),
    ]);
  });

  it('does not take a shutdown for a failure', async () => {
    const { open, opened } = gate();
    const { app, kit } = await startWith(UseFilters(filter('filter')), {}, () => opened);
    await kit.deliver('Ping', { n: 1 }, { wait: false });
    await until(() => seen.length === 1);
    await app.close();
    open();
    expect(await kit.waitFor('Ping', { handler: 'Orders.on' })).toMatchObject({
      outcome: { status: 'returned' },
    });
    expect(seen).toEqual(['handler']);
  });
});
