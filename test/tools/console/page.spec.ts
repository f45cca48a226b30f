import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import helmet from 'helmet';
import type { Browser, BrowserContext, Page } from 'playwright-core';
import { describeWithChromium, launchChromium } from '../../support/chromium';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { tcpProxy } from '../../support/tcp-proxy';
import { until } from '../../support/until';
import { consoles, PLATFORMS } from './consoles';
import { failingServices } from './failing-service';

const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
const MARKUP = '<img src=x onerror="document.title=1"></script><b>bold</b>';

/** Serves `targets` in turn under /ops/bus, as a load balancer does that also changes the path and the host. */
async function balancer(targets: string[]) {
  let turn = 0;
  const server = createServer((incoming, outgoing) => {
    const { method, url = '', headers } = incoming;
    if (!url.startsWith('/ops/bus')) return void outgoing.writeHead(404).end();
    const target = url.replace('/ops/bus', targets[turn++ % targets.length]!);
    const forwarded = request(target, { method, headers, agent: false }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers)),
    );
    incoming.pipe(forwarded.on('error', () => outgoing.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => (server.close(), server.closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/ops/bus`, close };
}

describeRabbitmq('the console on RabbitMQ', () =>
  describeWithChromium('in Chromium', () => {
    let browser: Browser;
    let context: BrowserContext;
    let page: Page;
    let scope: ReturnType<typeof rabbitmqScope>;
    let complaints: string[];
    const scopes: (typeof scope)[] = [];
    const closers: (() => unknown)[] = [];

    beforeAll(async () => void (browser = await launchChromium()));
    beforeEach(async () => {
      scopes.push((scope = rabbitmqScope()));
      context = await browser.newContext({ viewport: { width: 1100, height: 600 } });
      await context.addCookies([{ name: 'session', value: 'on-call', url: 'http://127.0.0.1' }]);
      page = await context.newPage();
      complaints = [];
      page.on('pageerror', (error) => complaints.push(error.message));
      page.on(
        'console',
        (message) => /Content Security|Trusted/.test(message.text()) && complaints.push(message.text()),
      );
    });
    afterEach(async () => {
      await context.close();
      expect(complaints).toEqual([]);
    });
    const { command, mount } = consoles();
    const startServices = failingServices();
    afterAll(async () => {
      await Promise.all([browser.close(), ...closers.map((close) => close())]);
      await Promise.all(scopes.map((each) => each.clean()));
    });

    const services = () =>
      startServices(scope.transport(), { orders: scope.name('orders'), billing: scope.name('billing') });
    const serve = (url = scope.url, ...flags: string[]) =>
      command(['--url', url, '--exchange', scope.exchange, ...flags]);
    const button = (name: string | RegExp) => page.getByRole('button', { name, exact: true });
    const shows = (text: string | RegExp) => page.getByText(text).first().waitFor();
    const focused = () => page.evaluate('document.activeElement.textContent');

    async function confirm(action: string, question: string, result: string) {
      await button(action).first().click();
      await button(question).dblclick();
      await page.getByRole('dialog').getByText(result).waitFor();
      await page.keyboard.press('Escape');
    }

    it.each(['the command', ...PLATFORMS] as const)(
      'leads from a failure to its replay and purge, from %s',
      async (kind) => {
        const { subscription, fail, fix, handled, dead } = await services();
        await fail('The ledger is down', 3, {
          traceparent: `00-${TRACE_ID}-00f067aa0ba902b7-01`,
          tenant: 'north',
        });
        await fail('No such customer', 2);
        let url: string;
        if (kind === 'the command') url = (await serve(scope.url, '--allow-changes')).printed;
        else {
          const mounting = { options: { allowChanges: true }, prepare: (app: any) => app.use(helmet()) };
          const instances = [
            await mount(kind, scope.transport(), mounting),
            await mount(kind, scope.transport(), mounting),
          ];
          const front = await balancer(instances.map((each) => each.url));
          closers.push(front.close);
          url = front.url;
        }
        await page.goto(url);
        await shows('1 subscription needs attention');
        await shows('2.0.1 · 1 instance');
        await page
          .getByRole('region', { name: 'Needs attention' })
          .getByRole('link', { name: subscription })
          .click();

        await button(/^3 dead letters: .*The ledger is down/).click();
        await page.locator('.letter').first().click();
        await shows(TRACE_ID);
        await shows('north');
        expect(await page.getByRole('region', { name: 'Payload' }).textContent()).toContain(
          '"id": "order-1"',
        );
        expect(await page.getByRole('region', { name: 'Stack' }).textContent()).toMatch(
          /failing-service\.ts[^]*ECONNREFUSED/,
        );

        fix();
        await confirm('Replay this one', 'Replay 1 dead letter', 'Replayed 1 dead letter.');
        await shows('4 dead letters, read at');
        await confirm('Replay group', 'Replay 2 dead letters', 'Replayed 2 dead letters.');
        await shows('2 dead letters, read at');
        await confirm('Purge group', 'Purge 2 dead letters', 'Purged 2 dead letters.');
        await shows('No dead letters.');
        await until(() => handled.length === 3);
        expect([handled.sort(), await dead()]).toEqual([['order-1', 'order-2', 'order-3'], []]);
      },
    );

    it('takes the token out of the address, and still opens after a reload and by a link in a new tab', async () => {
      const { subscription, fail, orders } = await services();
      await fail('down');
      const served = await serve();
      await page.goto(`${served.printed}#/events/OrderPlaced`);
      await shows('id, note');
      await shows(orders.bus.manifest().service);
      expect(page.url()).toBe(`${served.url}#/events/OrderPlaced`);
      await page.reload();
      await page.getByRole('link', { name: subscription }).click();
      await button(/^1 dead letter/).click();
      await page.locator('.letter').click();
      await shows('start it with --allow-changes');
      expect(await button(/Replay|Purge/).count()).toBe(0);

      const links = [
        page.url(),
        served.url + (await page.getByRole('link', { name: 'Link' }).getAttribute('href')),
      ];
      for (const link of links) {
        page = await context.newPage();
        await page.goto(link);
        await shows('"id": "order-1"');
      }
    });

    it("keeps other people's text as text", async () => {
      const { subscription, fail } = await services();
      await fail(`${MARKUP}\u202egnp.exe\u001b[2J`, 1, { tenant: MARKUP });
      await scope.withChannel(
        async (channel) => void channel.sendToQueue(`${subscription}.dead`, Buffer.from([0xff, 0, 0x41])),
      );
      await until(async () => (await scope.depth(`${subscription}.dead`)) === 2);
      await page.setViewportSize({ width: 360, height: 640 });
      await page.goto(
        `${(await serve(scope.url, '--allow-changes')).printed}#/subscriptions/${subscription}`,
      );

      await button(/onerror/).click();
      await page.locator('.letter').click();
      await button('Purge this one').click();
      const text = await page.locator('body').innerText();
      expect(text).toContain(`${MARKUP}\\u202egnp.exe\\u001b[2J`);
      expect(text).not.toContain('\u202e');
      expect(await page.locator('img, b').count()).toBe(0);
      expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
      await page.keyboard.press('Escape');

      await button(/No error was recorded/).click();
      await page.locator('.letter', { hasText: 'no time' }).click();
      await shows(/0000 {1,2}ff 00 41 +\.\.A/);
    });

    it('pages, searches, and opens the groups beyond the largest', async () => {
      const { subscription } = await services();
      const letters = (n: number) => String(n).replace(/\d/g, (digit) => 'ghijklmnop'[Number(digit)]!);
      const errors = [
        ...Array<string>(130).fill('Timeout'),
        ...Array.from({ length: 52 }, (_, n) => `Rare ${letters(n)}`),
      ];
      await scope.withChannel(async (channel) => {
        errors.forEach((error, n) => {
          const properties = { messageId: `id-${n}`, headers: { 'eventbus-error': error } };
          channel.sendToQueue(`${subscription}.dead`, Buffer.from('{}'), properties);
        });
        // A channel that closes drops the messages that it has not yet passed on to a quorum queue.
        await until(async () => (await scope.depth(`${subscription}.dead`)) === errors.length);
      });
      await page.goto(`${(await serve()).printed}#/subscriptions/${subscription}`);

      await button('130 dead letters: Timeout').click();
      await button('Newest').click();
      await shows('126 to 130 of 130');
      await shows('id-129');
      await button('3 dead letters: Other errors').click();
      await shows('3 dead letters, read at');
      await page.getByRole('searchbox').fill('id-7');
      await page.getByRole('combobox').selectOption('messageId');
      await button('Find').click();
      await button('1 dead letter: Timeout').waitFor();
    });

    it('works by keyboard, and keeps focus, selection and scroll while it refreshes', async () => {
      const { subscription, billing, fail, publish, dead } = await services();
      await fail('down', 2);
      await page.setViewportSize({ width: 1100, height: 300 });
      await page.goto((await serve(scope.url, '--allow-changes')).printed);
      await shows('needs attention');
      await page.keyboard.press('/');
      await page.keyboard.type('invoice');
      for (const key of ['Escape', 'j', 'j']) await page.keyboard.press(key);
      await page.evaluate('getSelection().selectAllChildren(document.activeElement)');
      const place = () =>
        page.evaluate(
          '[document.activeElement.closest("section").ariaLabel, String(getSelection()), scrollY > 0]',
        );
      expect(await place()).toEqual(['Services', subscription, true]);

      await billing.bus.pause(subscription);
      for (let n = 0; n < 7; n++) await publish('later');
      await page
        .getByRole('img', { name: /from 0 to 7/ })
        .first()
        .waitFor();
      await shows('Not consuming');
      expect(await place()).toEqual(['Services', subscription, true]);

      await page.keyboard.press('Enter');
      await shows('2 dead letters, read at');
      for (const key of ['j', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
      await shows('Purge 2 dead letters?');
      expect(await focused()).toBe('Cancel');
      await page.keyboard.press('Enter');
      await until(async () => (await focused()) === 'Purge group');
      expect(await dead()).toHaveLength(2);
      for (const key of ['Enter', 'Tab', 'Enter']) await page.keyboard.press(key);
      await shows('Purged 2 dead letters.');
    });

    it('opens the first match from the search box, names the broker before a purge, and copies without HTTPS', async () => {
      const { subscription, fail, dead } = await services();
      await fail('down');
      await page.addInitScript('window.isSecureContext = false');
      await page.goto((await serve(scope.url, '--allow-changes')).printed);
      await page.getByRole('searchbox').fill('invoice');
      await page.keyboard.press('ArrowDown');
      expect(await focused()).toBe(subscription);
      for (const key of ['/', 'Enter']) await page.keyboard.press(key);
      await button(/^1 dead letter/).click();
      await page.locator('.letter').click();
      await button('Copy Message id').click();
      for (const key of ['/', 'ControlOrMeta+v']) await page.keyboard.press(key);
      expect(await page.getByRole('searchbox').inputValue()).toBe((await dead())[0]!.messageId);

      const { host, pathname } = new URL(scope.url);
      const broker = `${host}${pathname.replace(/^\/$/, '')} (${scope.exchange})`;
      await button('Purge group').click();
      expect(await page.locator('dialog dd').first().textContent()).toBe(broker);
      expect(await page.title()).toBe(`(1) ${subscription} · ${broker}`);
    });

    it('shows an unknown count as unknown, says when the broker or the console is away, and recovers', async () => {
      const { subscription, fail } = await services();
      await fail('down');
      const proxy = await tcpProxy(scope.url);
      closers.push(proxy.close);
      const missing = scope.name('missing');
      const served = await serve(proxy.url, '--include', missing);
      await page.goto(served.printed);
      const cells = page.getByRole('row', { name: missing }).last().locator('.number');
      await cells.first().waitFor();
      expect(await cells.allTextContents()).toEqual(['unknown', 'unknown', 'unknown']);

      proxy.refuse();
      await shows('The broker is away.');
      await shows('The numbers below are from');
      await shows(subscription);
      proxy.restore();
      await shows('Live · rabbitmq');
      expect(await page.locator('#banner').textContent()).toBe('');
      await served.close();
      await shows('The console cannot be reached.');
    });
  }),
);
