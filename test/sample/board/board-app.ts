import { io, type Socket } from 'socket.io-client';
import { describePostgres, postgresScope, type PostgresScope } from '../../support/postgres';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { runTypescript } from '../../support/run-typescript';
import { until } from '../../support/until';

export const SECRET = 'shared by the instances of a test';

export function runBoard(env: Record<string, string> = {}) {
  const unset = { DATABASE_URL: '', RABBITMQ_URL: '', BOARD_SECRET: '', BOARD_NAME: '', NO_COLOR: '1' };
  return runTypescript(`${__dirname}/../../../sample/board/main.ts`, [], { ...unset, PORT: '0', ...env });
}

export async function urlOf(run: ReturnType<typeof runBoard>): Promise<string> {
  const find = () => /is at (http:\S+),/.exec(run.output)?.[1];
  await until(() => find() || run.child.exitCode !== null, 180_000);
  if (!find()) throw new Error(`The board did not start:\n${run.output}`);
  return find()!;
}

export async function logIn(url: string, userId: string): Promise<string> {
  return (await (await fetch(`${url}/demo-login/${userId}`, { method: 'POST' })).json()).token;
}

/** A connection that records what it is sent, except what is about other rooms than `roomIds`. */
export function connect(url: string, token: unknown, roomIds?: string[]) {
  const socket: Socket = io(url, {
    auth: { token },
    transports: ['websocket'],
    forceNew: true,
    reconnection: false,
  });
  const messages: { name: string; body: any }[] = [];
  socket.onAny((name, body) => {
    if (!roomIds || !body.roomId || roomIds.includes(body.roomId)) messages.push({ name, body });
  });
  const bodies = (name: string) => messages.filter((each) => each.name === name).map(({ body }) => body);
  return {
    socket,
    messages,
    bodies,
    load: (what: string, body?: unknown) => socket.emitWithAck(`load-${what}`, body),
    /** Resolves to the body of the action's next success or failure. */
    act(action: string, body: unknown): Promise<any> {
      const from = messages.length;
      socket.emit(`${action}-request`, body);
      return until(() => messages.slice(from).find(({ name }) => name.startsWith(action))?.body);
    },
  };
}

export interface Cluster {
  urls: [string, string];
  name: string;
  database: PostgresScope;
  broker: ReturnType<typeof rabbitmqScope>;
}

/** Two instances, started together on an empty database. `cluster` is filled before the first test. */
export function describeCluster(name: string, suite: (cluster: Cluster) => void): void {
  describePostgres(name, () =>
    describeRabbitmq('with two instances on PostgreSQL and RabbitMQ', () => {
      const broker = rabbitmqScope();
      const cluster = { broker, name: broker.exchange } as Cluster;
      let runs: ReturnType<typeof runBoard>[] = [];

      beforeAll(async () => {
        const handlers = ['RecordActivityHandler', 'RemoveActivityHandler', 'RemoveBoardsHandler'];
        broker.track(...handlers.map((handler) => `${cluster.name}.${handler}`));
        cluster.database = await postgresScope({ database: true });
        const env = {
          DATABASE_URL: cluster.database.url,
          RABBITMQ_URL: broker.url,
          BOARD_NAME: cluster.name,
          BOARD_SECRET: SECRET,
        };
        runs = [runBoard(env), runBoard(env)];
        cluster.urls = (await Promise.all(runs.map(urlOf))) as [string, string];
      }, 200_000);

      afterAll(async () => {
        for (const { child } of runs) child.kill('SIGTERM');
        await Promise.all(runs.map(({ exited }) => exited));
        await Promise.all([broker.clean(), cluster.database?.clean()]);
        for (const { output } of runs) expect(output).not.toContain(' ERROR ');
      });

      suite(cluster);
    }),
  );
}

let rooms = 0;

/** A room of its own for a test: each identity in its role, and a board with the columns A (cards 1 to 3) and B. */
export async function newRoom({ database }: Cluster) {
  const roomId = `room${++rooms}`;
  const id = (name: string) => `${roomId}-${name}`;
  await database.rows('INSERT INTO board.rooms VALUES ($1, $1)', [roomId]);
  await database.rows('INSERT INTO board.members SELECT $1, name, upper(name) FROM unnest($2::text[]) name', [
    roomId,
    ['owner', 'admin', 'editor', 'viewer', 'applicant'],
  ]);
  const paths = [
    'main',
    'other',
    'main/a',
    'main/b',
    'main/a/1',
    'main/a/2',
    'main/a/3',
    'main/a/1/note',
    'other/c',
    'other/c/4',
  ];
  const taken: string[] = [];
  for (const names of paths.map((path) => path.split('/'))) {
    const name = names.pop()!;
    const path = [roomId, ...names.map(id), ''].join('/');
    const position = taken.filter((other) => other === path).length;
    taken.push(path);
    const type = ['BOARD', 'COLUMN', 'CARD', 'TEXT'][names.length];
    await database.rows('INSERT INTO board.nodes VALUES ($1, $2, $3, $4, $5)', [
      id(name),
      path,
      position,
      type,
      name.toUpperCase(),
    ]);
  }
  return { roomId, boardId: id('main'), id };
}
