import type { IncomingMessage } from 'node:http';
import { Controller, Post } from '@nestjs/common';
import { ClsService, ClsServiceManager } from 'nestjs-cls';
import { EventBus } from 'nestjs-graphql-eventbus';
import { handlerOf } from '../../support/start-bus';
import { gate, until } from '../../support/until';
import { loadRecipe } from './load-recipe';

const start = loadRecipe('nestjs-cls.md', { tenantOf: ({ headers }: IncomingMessage) => headers.tenant });
const cls = ClsServiceManager.getClsService();
const context = () => ({ id: cls.getId(), tenant: cls.get('tenant') });

@Controller()
class Pings {
  constructor(
    private readonly bus: EventBus,
    private readonly cls: ClsService,
  ) {}

  @Post()
  async ping() {
    await this.bus.publish('Ping', { n: 1, text: this.cls.get('tenant') });
    return context();
  }
}

describe('the guide to nestjs-cls', () => {
  it('gives concurrent handlers, and those after them, the context of their own HTTP request', async () => {
    const both = gate();
    const seen: Record<string, object[]> = { a: [], b: [] };
    const First = handlerOf('First', 'Ping', {}, async ({ payload }) => {
      if (First.seen.length === 2) both.open();
      await both.opened;
      seen[payload.text]!.push(context());
      await bus.publish('Pong', payload);
    });
    const Second = handlerOf('Second', 'Pong', {}, ({ payload }) => seen[payload.text]!.push(context()));
    const { bus, url } = await start({ controllers: [Pings], providers: [First, Second] });
    const [a, b] = await Promise.all(
      ['a', 'b'].map(async (tenant) => (await fetch(url, { method: 'POST', headers: { tenant } })).json()),
    );
    await until(() => Second.seen.length === 2);
    expect([a, b]).toEqual(
      ['a', 'b'].map((tenant) => ({ id: expect.stringMatching(/^[0-9a-f-]{36}$/), tenant })),
    );
    expect(seen).toEqual({ a: [a, a], b: [b, b] });
  });

  it("keeps what a publish gives, and the bus's own id where the context has none", async () => {
    const seen: object[] = [];
    const { bus } = await start({
      providers: [handlerOf('Handler', 'Ping', {}, () => seen.push(context()))],
    });
    const outside = await bus.publish('Ping', { n: 1 });
    const withoutId = await cls.run(() => bus.publish('Ping', { n: 2 }));
    await cls.run(() => {
      cls.set('tenant', 'ambient');
      return bus.publish('Ping', { n: 3 }, { metadata: { 'x-request-id': 'given', tenant: 'given' } });
    });
    await until(() => seen.length === 3);
    expect(seen).toEqual([
      { id: outside['x-request-id'] },
      { id: withoutId['x-request-id'] },
      { id: 'given', tenant: 'given' },
    ]);
  });
});
