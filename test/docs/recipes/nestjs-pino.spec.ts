import { Controller, Logger as NestLogger, Param, Post } from '@nestjs/common';
import { EventBus, GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { Logger, LoggerModule, PinoLogger } from 'nestjs-pino';
import { gate, until } from '../../support/until';
import { loadRecipe } from './load-recipe';

const lines: any[] = [];
// The guide's own options, with a destination that the test can read.
const { forRoot } = LoggerModule;
jest.spyOn(LoggerModule, 'forRoot').mockImplementation((params) =>
  forRoot({
    pinoHttp: [params!.pinoHttp as object, { write: (line) => void lines.push(JSON.parse(line)) }],
  }),
);
const start = loadRecipe('nestjs-pino.md');

@Controller()
class Pings {
  constructor(private readonly bus: EventBus) {}

  @Post(':n')
  ping(@Param('n') n: string) {
    new NestLogger('Pings').log(`request ${n}`);
    return this.bus.publish('Ping', { n: Number(n) });
  }
}

@GraphQLEventHandler('Ping')
class Mailer {
  private readonly both = gate();
  private running = 0;

  constructor(private readonly pino: PinoLogger) {}

  async handle({ payload: { n } }: ReceivedEvent<{ n: number }>) {
    new NestLogger('Mailer').log(`begun ${n}`);
    this.pino.assign({ n });
    if (++this.running === 2) this.both.open();
    await this.both.opened;
    this.pino.info(`resumed ${n}`);
    throw new Error(`failed ${n}`);
  }
}

describe('the guide to nestjs-pino', () => {
  it("puts the HTTP request's id on each line of concurrent handlers, and on the bus's line about a failure", async () => {
    const { url } = await start(
      { controllers: [Pings], providers: [Mailer] },
      { app: (app) => app.useLogger(app.get(Logger)) },
    );
    const sent: any[] = await Promise.all(
      [0, 1].map(async (n) => (await fetch(`${url}/${n}`, { method: 'POST' })).json()),
    );
    const lineOf = (text: string) => until(() => lines.find(({ msg }) => msg.includes(text)));
    for (const n of [0, 1]) {
      const { reqId } = await lineOf(`request ${n}`);
      const fields = { reqId, event: 'Ping', handler: 'Mailer', messageId: sent[n].messageId };
      expect(sent[n]['x-request-id']).toBe(reqId);
      expect(await lineOf(`begun ${n}`)).toMatchObject(fields);
      expect(await lineOf(`resumed ${n}`)).toMatchObject({ ...fields, n });
      expect(await lineOf(`failed ${n}`)).toMatchObject({ ...fields, n, context: 'Eventbus' });
    }
    expect(sent[0]['x-request-id']).not.toBe(sent[1]['x-request-id']);
  });
});
