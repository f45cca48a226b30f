import type { Browser, Page, WebSocketRoute } from 'playwright-core';
import { describeWithChromium, launchChromium } from '../../support/chromium';
import { until } from '../../support/until';
import { describeCluster, newRoom } from './board-app';

jest.setTimeout(180_000);

describeWithChromium('in Chromium', () =>
  describeCluster("the board sample's page", (cluster) => {
    let browser: Browser;
    let room: Awaited<ReturnType<typeof newRoom>>;
    const faults: string[] = [];

    beforeAll(async () => void (browser = await launchChromium()));
    afterAll(() => browser?.close());
    beforeEach(async () => void (room = await newRoom(cluster)));
    afterEach(async () => {
      await Promise.all(browser.contexts().map((context) => context.close()));
      expect(faults.splice(0)).toEqual([]);
    });

    /** `received` has the name of each message that the server sends to the page. */
    async function open(userId: string, instance: number, prepare?: (page: Page) => Promise<unknown>) {
      const url = cluster.urls[instance]!;
      const page = await (browser.contexts()[0] ?? (await browser.newContext())).newPage();
      const received: string[] = [];
      page.setDefaultTimeout(60_000);
      page.on('pageerror', ({ message }) => faults.push(message));
      page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
      page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
      page.on('websocket', (socket) =>
        socket.on('framereceived', ({ payload }) =>
          received.push(...(/^42\["(.+?)"/.exec(`${payload}`)?.slice(1) ?? [])),
        ),
      );
      await prepare?.(page);
      await page.goto(`${url}/?as=${userId}&room=${room.roomId}`);
      await page.locator('#status.live').waitFor();
      return Object.assign(page, { received });
    }

    const card = (page: Page, title: string) =>
      page.locator('.card', { has: page.getByRole('heading', { name: title, exact: true }) });
    const column = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
    const layoutOf = (page: Page) =>
      page.$$eval('.column', (columns) =>
        columns.map((each) => [...each.querySelectorAll('h3')].map((title) => title.textContent)),
      );

    async function expectLayout(page: Page, layout: string[][]) {
      await until(async () => JSON.stringify(await layoutOf(page)) === JSON.stringify(layout)).catch(
        () => {},
      );
      expect(await layoutOf(page)).toEqual(layout);
    }

    async function answer(page: Page, ...values: string[]) {
      for (const [index, value] of values.entries())
        await page.locator('dialog[open] input').nth(index).fill(value);
      await page.keyboard.press('Enter');
    }

    async function use(page: Page, title: string, tool: string, ...values: string[]) {
      // In one step: focusing and then pressing a key would miss the button if the page redrew in between.
      await card(page, title)
        .getByRole('button', { name: tool })
        .evaluate((button: any) => {
          button.focus();
          button.click();
        });
      if (values.length > 0) await answer(page, ...values);
    }

    it("shows an editor's change to a viewer, fails the viewer's for the viewer alone, and sends an applicant nothing", async () => {
      const [editor, viewer, applicant] = [
        await open('editor', 0),
        await open('viewer', 1),
        await open('applicant', 1),
      ];
      const markup = '<img src=x onerror="document.title=1"><b>bold</b>';
      await column(editor, 'B').getByText('Add card').click();
      await answer(editor, markup);
      await expectLayout(viewer, [['1', '2', '3'], [markup]]);
      await viewer.locator('#activity').getByText(`Editor added the card “${markup}”`).waitFor();
      expect([await viewer.locator(':is(main, aside) :is(img, b)').count(), await viewer.title()]).toEqual([
        0,
        'Board',
      ]);

      await use(viewer, '1', 'Edit card', 'Mine');
      await viewer.getByRole('alert').getByText('You need the role of editor for that.').waitFor();
      await use(editor, '2', 'Edit card', 'Sentinel');
      for (const page of [editor, viewer]) await expectLayout(page, [['1', 'Sentinel', '3'], [markup]]);
      const actions = ({ received }: typeof editor) => received.filter((name) => name !== 'activity');
      expect(actions(viewer)).toEqual(['create-node-success', 'update-node-failure', 'update-node-success']);
      expect(actions(editor)).toEqual(['create-node-success', 'update-node-success']);

      // The applicant's admission is the sentinel: it comes after all of that, on the same stream.
      await viewer.locator('#activity').getByText('Sentinel').waitFor();
      await applicant.getByText('You have asked to join').waitFor();
      await viewer.getByLabel('Identity').selectOption('Admin');
      await viewer.getByLabel('Role of Applicant').selectOption('viewer');
      await expectLayout(applicant, [['1', 'Sentinel', '3'], [markup]]);
      expect(applicant.received[0]).toBe('change-role-success');

      await viewer.getByLabel('Remove Applicant').click();
      await applicant.getByText('You are not a member').waitFor();
      expect(await applicant.locator('body').textContent()).not.toContain('Sentinel');
    });

    it('moves cards by drag and by keyboard, and adds and deletes elements', async () => {
      const editor = await open('editor', 0);
      await card(editor, '3').dragTo(column(editor, 'B'));
      await expectLayout(editor, [['1', '2'], ['3']]);
      await use(editor, '1', 'Move right');
      await expectLayout(editor, [['2'], ['1', '3']]);
      await editor.keyboard.press('Shift+Tab'); // the focus has followed the card
      await editor.keyboard.press('Enter');
      await expectLayout(editor, [['2'], ['3', '1']]);

      await use(editor, '2', 'Add text', 'Some <i>text</i>');
      await card(editor, '2').getByText('Some <i>text</i>').waitFor();
      await use(editor, '2', 'Add link', 'Site', 'https://example.com/a b');
      expect(await editor.getByRole('link', { name: 'Site' }).getAttribute('href')).toBe(
        'https://example.com/a%20b',
      );
      await card(editor, '1').hover();
      await card(editor, '1').getByLabel('Delete card').click();
      await editor.getByRole('button', { name: 'Delete', exact: true }).click();
      await expectLayout(editor, [['2'], ['3']]);
    });

    it('stays right through changes during a load, duplicates, a lost message and a reconnect', async () => {
      await cluster.database.rows(
        `INSERT INTO board.nodes SELECT $1 || n, $2, n, 'CARD', 'Old' FROM generate_series(0, 21) n`,
        [room.id('old'), `${room.roomId}/${room.boardId}/${room.id('b')}/`],
      );
      const old = Array(22).fill('Old');
      const editor = await open('editor', 0);
      const [changes, batches]: [string[], string[]] = [[], []];
      let line!: WebSocketRoute;
      let mode: 'loading' | 'normal' | 'losing' = 'loading';
      let viewer!: Page;
      const opening = open('viewer', 1, (page) =>
        (viewer = page).routeWebSocket(/socket\.io/, (route) => {
          (line = route).connectToServer().onMessage((message) => {
            const isChange = message.includes('-node-success');
            if (isChange) changes.push(`${message}`);
            if (mode === 'loading' && !isChange && message.includes('"Old"')) batches.push(`${message}`);
            else if (mode !== 'losing' || !isChange) route.send(message);
          });
        }),
      );

      // The first batch is held back until it is out of date.
      await until(async () => batches.length === 1 && (await viewer.locator('.card.loading').count()) === 25);
      await use(editor, '1', 'Edit card', 'One');
      await use(editor, 'One', 'Move down');
      await until(() => changes.length === 2);
      mode = 'normal';
      line.send(batches[0]!);
      await opening;
      for (const page of [viewer, editor]) await expectLayout(page, [['2', 'One', '3'], old]);

      await use(editor, 'One', 'Move down');
      await until(() => changes.length === 3);
      for (const duplicate of changes.toReversed()) line.send(duplicate);
      await use(editor, '2', 'Edit card', 'Two');
      await expectLayout(viewer, [['Two', '3', 'One'], old]);

      mode = 'losing';
      await use(editor, '3', 'Edit card', 'Lost');
      await until(() => changes.length === 5);
      mode = 'normal';
      await use(editor, 'Two', 'Move down');
      await expectLayout(viewer, [['Lost', 'Two', 'One'], old]);

      mode = 'losing';
      await use(editor, 'Lost', 'Edit card', 'Away');
      await until(() => changes.length === 7);
      await line.close();
      await expectLayout(viewer, [['Away', 'Two', 'One'], old]);
    });
  }),
);
