import { createHmac } from 'node:crypto';
import { until } from '../../support/until';
import { connect, describeCluster, logIn, newRoom, SECRET } from './board-app';

const UNKNOWN = { error: 'That does not exist, or you may not see it.' };

describeCluster("the board sample's sockets", (cluster) => {
  type Client = ReturnType<typeof connect>;
  const clients: Client[] = [];
  let roomId: string, boardId: string, id: (name: string) => string;

  /** Every token comes from the first instance. Late events of an earlier test's room are left out. */
  async function open(userId: string, instance = 0, board = boardId) {
    const client = connect(cluster.urls[instance]!, await logIn(cluster.urls[0], userId), [
      roomId,
      id('sentinel'),
    ]);
    clients.push(client);
    return Object.assign(client, { skeleton: await client.load('skeleton', { boardId: board }) });
  }
  const rows = (sql: string, params?: unknown[]) => cluster.database.rows(sql, params);
  const rename = (client: Client, text: string) => client.act('update-node', { boardId, id: id('1'), text });
  const setRole = (client: Client, userId: string, role: string) =>
    client.act('change-role', { roomId, userId, role });
  const namesOf = (client: Client) => client.messages.map(({ name }) => name);
  const nodes = () =>
    rows('SELECT * FROM board.nodes WHERE starts_with(path, $1) ORDER BY path, position', [`${roomId}/`]);
  const feed = () => rows('SELECT text FROM board.activity WHERE room_id = $1 ORDER BY at', [roomId]);
  const relayed = () => until(async () => (await rows('SELECT 1 FROM eventbus.outbox')).length === 0);

  /** A later event that the client may see. Once it is there, whatever went before has been sent or denied. */
  async function sentinel(client: Client) {
    await relayed();
    await rows(`INSERT INTO board.rooms VALUES ($1, '') ON CONFLICT DO NOTHING`, [id('sentinel')]);
    expect(await client.act('join-room', { roomId: id('sentinel') })).toMatchObject({ role: 'APPLICANT' });
  }

  beforeEach(async () => void ({ roomId, boardId, id } = await newRoom(cluster)));

  // After the first test one stream stays on each instance, so that its queue does too. Deleting a queue under a
  // publisher can make RabbitMQ drop the connection, and the duplicates that follow would upset exact lists.
  const keepers: Client[] = [];
  afterEach(async () => {
    for (const url of cluster.urls.slice(keepers.length)) {
      keepers.push(connect(url, await logIn(url, 'outsider')));
      await keepers.at(-1)!.load('rooms');
    }
    clients.splice(0).forEach(({ socket }) => socket.close());
  });
  afterAll(() => keepers.forEach(({ socket }) => socket.close()));

  it('answers no load before its stream is live', async () => {
    const payload = { id: 'first', roomId, at: new Date().toISOString(), text: 'Right after the load' };
    await cluster.broker.withChannel(async (channel) => {
      clients.push(connect(cluster.urls[0], await logIn(cluster.urls[0], 'viewer')));
      await clients[0]!.load('cards', {}); // refused without the database, so it is the quickest answer
      channel.publish(
        cluster.name,
        'ActivityRecorded',
        Buffer.from(JSON.stringify({ payload, metadata: {} })),
      );
    });
    expect(await until(() => clients[0]!.bodies('activity')[0])).toEqual(payload);
  });

  it('seeds once', async () => {
    expect(await rows(`SELECT text FROM board.nodes WHERE path = 'website/' ORDER BY position`)).toEqual([
      { text: 'Relaunch' },
      { text: 'Ideas' },
    ]);
  });

  it('refuses a token that is missing, altered or expired', async () => {
    const sign = (claim: string) =>
      `${claim}.${createHmac('sha256', SECRET).update(claim).digest('base64url')}`;
    const valid = sign(`viewer.${Date.now() + 600_000}`);
    const outcomeOf = (token: unknown) =>
      new Promise((resolve) => {
        clients.push(connect(cluster.urls[1], token));
        clients
          .at(-1)!
          .socket.on('connect', () => resolve('in'))
          .on('connect_error', ({ message }) => resolve(message));
      });
    const bad = [undefined, 7, '', valid.replace('viewer', 'editor'), `${valid}é`, sign('viewer.1')];
    expect(await Promise.all([valid, ...bad].map(outcomeOf))).toEqual([
      'in',
      ...bad.map(() => 'The token is not valid. Log in again.'),
    ]);
    expect((await fetch(`${cluster.urls[0]}/demo-login/nobody`, { method: 'POST' })).status).toBe(404);
  });

  it('loads the skeleton without content, then the cards of that board alone', async () => {
    const viewer = await open('viewer');
    expect(viewer.skeleton.nodes.map(({ text }: any) => text)).toEqual(['MAIN', 'A', 'B', ...Array(4)]);
    const batch = await viewer.load('cards', { boardId, ids: [id('1'), id('3'), id('4')] });
    expect(batch.map(({ text }: any) => text)).toEqual(['1', '3', 'NOTE']);
    expect(await viewer.load('cards', { boardId, ids: Array(21).fill('a') })).toEqual({
      error: '"ids" must be a list of at most 20 ids.',
    });
    expect(await viewer.load('skeleton', { boardId: id('a') })).toEqual(UNKNOWN);
  });

  it.each(['applicant', 'outsider'])('gives an %s no load, action or event', async (userId) => {
    const [client, editor] = [await open(userId, 1), await open('editor')];
    const body = {
      roomId,
      boardId,
      ids: [id('1')],
      id: id('1'),
      parentId: id('b'),
      position: 0,
      type: 'CARD',
      text: 'x',
      userId: 'viewer',
      role: 'EDITOR',
    };
    for (const what of ['members', 'boards', 'activity', 'skeleton', 'cards'])
      expect(await client.load(what, body)).toEqual(UNKNOWN);
    const actions = [
      'create-node',
      'update-node',
      'move-node',
      'delete-node',
      'change-role',
      'remove-member',
      'delete-room',
    ];
    for (const action of actions) expect(await client.act(action, body)).toEqual(UNKNOWN);

    await rename(editor, 'Secret');
    await setRole(await open('admin'), 'viewer', 'EDITOR');
    await until(() => editor.bodies('activity').length === 2);
    await sentinel(client);
    expect(namesOf(client)).toEqual([...actions.map((action) => `${action}-failure`), 'join-room-success']);
  });

  it('sends a removed member the removal, and nothing more', async () => {
    const [viewer, admin] = [await open('viewer', 1), await open('admin')];
    await rename(admin, 'Before');
    await until(() => viewer.messages.length === 2);
    await admin.act('remove-member', { roomId, userId: 'viewer' });
    await rename(admin, 'After');
    await until(() => admin.bodies('activity').length === 3);
    await sentinel(viewer);
    expect(namesOf(viewer).slice(2)).toEqual(['remove-member-success', 'join-room-success']);
    expect(await viewer.load('skeleton', { boardId })).toEqual(UNKNOWN);
  });

  it("sends a board's changes only to those on that board", async () => {
    const [elsewhere, editor] = [await open('viewer', 1, id('other')), await open('editor')];
    await rename(editor, 'Main');
    await sentinel(elsewhere);
    expect(namesOf(elsewhere).filter((name) => name !== 'activity')).toEqual(['join-room-success']);
  });

  it('changes roles only down the ladder', async () => {
    const [editor, admin, owner] = [await open('editor'), await open('admin'), await open('owner', 1)];
    const below = { error: 'You can only manage members below your own role.' };
    const given = { error: 'You can only give roles below your own.' };
    expect([
      await setRole(editor, 'viewer', 'APPLICANT'),
      await setRole(admin, 'owner', 'VIEWER'),
      await setRole(admin, 'admin', 'OWNER'),
      await setRole(admin, 'editor', 'ADMIN'),
      await setRole(admin, 'editor', 'OWNER'),
      await setRole(admin, 'outsider', 'VIEWER'),
      await setRole(owner, 'owner', 'ADMIN'),
      await admin.act('remove-member', { roomId, userId: 'owner' }),
      await owner.act('remove-member', { roomId, userId: 'owner' }),
      await admin.act('delete-room', { roomId }),
      await owner.act('join-room', { roomId }),
      await setRole(admin, 'applicant', 'EDITOR'),
    ]).toEqual([
      { error: 'You need the role of admin for that.' },
      ...[below, below, given, given, UNKNOWN, below, below, below],
      { error: 'You need the role of owner for that.' },
      { error: 'You have joined already.' },
      { roomId, actorId: 'admin', userId: 'applicant', role: 'EDITOR' },
    ]);
  });

  it('keeps one owner when the room is handed over twice at once', async () => {
    const owners = [await open('owner'), await open('owner', 1)];
    owners[0]!.socket.emit('change-role-request', { roomId, userId: 'editor', role: 'OWNER' });
    owners[1]!.socket.emit('change-role-request', { roomId, userId: 'viewer', role: 'OWNER' });
    expect(await until(() => owners.flatMap((owner) => owner.bodies('change-role-failure'))[0])).toEqual({
      error: 'You can only give roles below your own.',
    });
    const members = await owners[0]!.load('members', { roomId });
    expect(members.filter(({ role }: any) => role === 'OWNER')).toHaveLength(1);
    expect(members).toContainEqual({ userId: 'owner', role: 'ADMIN' });
  });

  it('refuses what breaks the tree, and bad input, and changes nothing', async () => {
    const [editor, before, foreign] = [await open('editor'), await nodes(), await newRoom(cluster)];
    const link = { parentId: id('1'), type: 'LINK' };
    const cases: [string, object, string][] = [
      ['create-node', { parentId: boardId, type: 'CARD' }, 'A board cannot hold a card.'],
      ['create-node', { parentId: id('note'), type: 'TEXT' }, 'A text cannot hold a text.'],
      ['create-node', { parentId: id('c'), type: 'CARD' }, UNKNOWN.error],
      ['create-node', { parentId: id('a'), type: 'constructor' }, '"type" must be one of'],
      ['create-node', link, 'A link needs a "url"'],
      ['create-node', { ...link, url: 'javascript:void(0)//https://a' }, '"url" must be an address'],
      ['create-node', { ...link, url: 'data:text/html,x' }, '"url" must be an address'],
      ['create-node', { ...link, url: 'https://[' }, '"url" must be an address'],
      ['update-node', { id: id('1'), url: 'https://example.com' }, 'nothing else takes one'],
      ...[' ', 'x'.repeat(501), 'a\0', '\ud800', 5].map((text): any => [
        'update-node',
        { id: id('1'), text },
        '"text" must be text',
      ]),
      ['update-node', { id: '%' }, '"id" must be an id.'],
      ['update-node', { id: foreign.id('1') }, UNKNOWN.error],
      ['move-node', { id: id('a'), parentId: id('a') }, 'Nothing can move into itself.'],
      ['move-node', { id: id('a'), parentId: id('1') }, 'Nothing can move into itself.'],
      ['move-node', { id: id('1'), parentId: id('2') }, 'A card cannot hold a card.'],
      ['move-node', { id: id('1'), parentId: id('c') }, UNKNOWN.error],
      ['move-node', { id: id('4'), parentId: id('a') }, UNKNOWN.error],
      ['move-node', { id: id('1'), parentId: id('b'), position: -1 }, '"position" must be a whole number'],
      ['delete-node', { id: id('4') }, UNKNOWN.error],
      ['delete-node', { id: boardId }, 'Only what is on a board can be changed.'],
    ];
    for (const [action, body, error] of cases) {
      const answer = await editor.act(action, { boardId, text: 'x', position: 0, ...body });
      expect([body, answer]).toEqual([body, { error: expect.stringContaining(error) }]);
    }
    expect(await editor.act('move-node', null)).toEqual({ error: '"boardId" must be an id.' });
    expect(await nodes()).toEqual(before);
  });

  it('takes descendants along in a move and in a deletion', async () => {
    const editor = await open('editor');
    const moved = await editor.act('move-node', { boardId, id: id('1'), parentId: id('b'), position: 1e15 });
    expect(moved.node).toMatchObject({ parentId: id('b'), position: 0 });
    const note = (await nodes()).find(({ text }) => text === 'NOTE');
    expect(note.path).toBe(`${roomId}/${boardId}/${id('b')}/${id('1')}/`);
    await editor.act('delete-node', { boardId, id: id('a') });
    expect((await nodes()).map(({ text, position }) => `${text}@${position}`).join(' ')).toBe(
      'MAIN@0 OTHER@1 B@0 1@0 NOTE@0 C@0 4@0',
    );
  });

  it('keeps positions whole under concurrent moves, and drops no change for someone who loads meanwhile', async () => {
    const editors = [await open('editor'), await open('admin', 1)];
    const move = (n: number) =>
      editors[n % 2]!.socket.emit('move-node-request', {
        boardId,
        id: id(`${(n % 3) + 1}`),
        parentId: id(n % 5 < 2 ? 'a' : 'b'),
        position: n % 4,
      });
    for (let n = 0; n < 20; n++) move(n);
    const late = await open('viewer', 1);
    for (let n = 20; n < 30; n++) move(n);
    await until(() => late.bodies('move-node-success').some(({ version }) => version === 30));

    // Replaying the stream over the skeleton must give what the database holds.
    const columns: Record<string, string[]> = { [id('a')]: [], [id('b')]: [] };
    for (const node of late.skeleton.nodes) columns[node.parentId]?.push(node.id);
    let version = late.skeleton.version;
    for (const change of late
      .bodies('move-node-success')
      .filter((each) => each.version > late.skeleton.version)) {
      expect(change.version).toBe(++version);
      for (const key in columns) columns[key] = columns[key]!.filter((card) => card !== change.node.id);
      columns[change.node.parentId]!.splice(change.node.position, 0, change.node.id);
    }
    const stored = (await late.load('skeleton', { boardId })).nodes.filter(
      ({ type }: any) => type === 'CARD',
    );
    expect(stored).toEqual(
      Object.entries(columns).flatMap(([parentId, cards]) =>
        cards.map((card, position) => ({ id: card, parentId, position, type: 'CARD' })),
      ),
    );
  });

  it('records an event in the feed once, however often it arrives', async () => {
    const [editor, { broker, name }] = [await open('editor'), cluster];
    const queue = broker.name('copies');
    await broker.withChannel(async (channel) => {
      await channel.assertQueue(queue);
      await channel.bindQueue(queue, name, 'NodeUpdated');
      await rename(editor, 'Once');
      const copy: any = await until(() => channel.get(queue, { noAck: true }));
      await channel.deleteQueue(queue);
      for (let n = 0; n < 3; n++) channel.publish(name, 'NodeUpdated', copy.content, copy.properties);
    });
    // Deleting the queue before it has confirmed the original can make the relay send that once more.
    await until(() => editor.bodies('update-node-success').length >= 4);
    // Instances take turns, and each handles a room's events in order, so these two follow every copy.
    for (const card of ['2', '3']) await editor.act('delete-node', { boardId, id: id(card) });
    await until(() => editor.bodies('activity').filter(({ text }) => text.includes('deleted')).length === 2);
    expect((await editor.load('activity', { roomId })).map(({ text }: any) => text)).toEqual([
      'Editor deleted the card “3”',
      'Editor deleted the card “2”',
      'Editor edited the card “Once”',
    ]);
  });

  it("removes a deleted room's boards and feed, and tells those who could see it", async () => {
    const [owner, viewer, applicant] = [
      await open('owner'),
      await open('viewer', 1),
      await open('applicant'),
    ];
    const kept = await newRoom(cluster);
    await rename(owner, 'Last');
    await until(async () => (await feed()).length === 1);
    await owner.act('delete-room', { roomId });
    await until(async () => (await nodes()).length + (await feed()).length === 0);
    await until(() => viewer.bodies('delete-room-success').length === 1);
    await sentinel(applicant);
    expect(namesOf(applicant)).toEqual(['join-room-success']);
    expect((await viewer.load('skeleton', kept)).nodes).toHaveLength(7);
  });
});
